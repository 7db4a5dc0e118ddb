package alert

import (
	"fmt"
	"html"
	"regexp"
	"slices"
	"sort"
	"strings"
	"unicode"

	"golang.org/x/text/language"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/pkg/cbs"
)

// longestText is in characters, and more than 15 pages hold.
const longestText = 1500

// Only what is known to be HTML or Markdown goes: "wind <60 km/h" and "<name>" are text.
var (
	hiddenMarkup = regexp.MustCompile(`(?i)<!--[^<>]*-->|<(?:script|style)\b[^<>]*>[^<]*</(?:script|style)\s*>`)
	blockMarkup  = regexp.MustCompile(`(?i)</?(br|p|div|li|ul|ol|dl|dt|dd|tr|table|h[1-6]|hr|blockquote|pre|section)(\s[^<>]*)?/?>`)
	cellMarkup   = regexp.MustCompile(`(?i)</?t[dh](\s[^<>]*)?/?>`)
	inlineMarkup = regexp.MustCompile(`(?i)</?(a|b|i|u|em|strong|span|font|img|small|big|sub|sup|center|code|tbody|thead|html|body|script)((\s+[\w:-]+\s*=[^<>]*)|\s*)/?>`)
	entity       = regexp.MustCompile(`&#?\w+;`)
	markdownLink = regexp.MustCompile(`\[([^\[\]]+)\]\((https?://[^\s()]+)\)`)
	markdownHead = regexp.MustCompile(`(?m)^[ \t]*#{1,6} +(\D)`)
	markdownBold = regexp.MustCompile(`(^|[^*])\*\*([^*\s][^*\n]*)\*\*`)
)

// plainText takes the markup and the layout out of a paragraph.
func plainText(s string) string {
	s = strings.ToValidUTF8(s[:min(len(s), 256<<10)], "")
	s = hiddenMarkup.ReplaceAllString(s, "")
	s = blockMarkup.ReplaceAllString(s, "\n")
	s = cellMarkup.ReplaceAllString(s, " ")
	s = inlineMarkup.ReplaceAllString(s, "")
	s = entity.ReplaceAllStringFunc(s, html.UnescapeString)
	s = markdownLink.ReplaceAllString(s, "$1 ($2)")
	s = markdownHead.ReplaceAllString(s, "$1")
	s = markdownBold.ReplaceAllString(s, "$1$2")
	var lines []string
	for line := range strings.Lines(s) {
		if words := strings.Fields(line); len(words) > 0 {
			lines = append(lines, strings.Join(words, " "))
		}
	}
	return strings.Join(lines, "\n")
}

// languageOf returns the two letters of a tag such as pt-BR or deu, or nothing if it has none.
func languageOf(tag string) cbs.Language {
	base, err := language.ParseBase(primaryTag(tag))
	if err != nil || len(base.String()) != 2 {
		return ""
	}
	return cbs.Language(base.String())
}

func primaryTag(tag string) string {
	primary, _, _ := strings.Cut(foldTag(tag), "-")
	return primary
}

func foldTag(tag string) string { return strings.ReplaceAll(strings.ToLower(tag), "_", "-") }

// fit makes a text that an authority wrote into one that 15 pages hold. Nobody is there to shorten
// it, and most of a warning is better than none. name is what the notes call it.
func (p *planner) fit(text string, coding cbs.Coding, name string) string {
	var lost []string
	characters := []rune(strings.Map(func(r rune) rune {
		switch {
		case r == '\t':
			return ' '
		case unicode.IsControl(r) && r != '\n', unicode.Is(unicode.Variation_Selector, r):
			return -1
		case r <= 0xffff:
			return r
		}
		if code := fmt.Sprintf("%c (%U)", r, r); len(lost) < 100 && !slices.Contains(lost, code) {
			lost = append(lost, code)
		}
		return '?'
	}, text))
	if len(lost) > 0 {
		p.notef("In %s, a question mark stands for what UCS-2 cannot hold: %s.", name, display.List(lost, 8))
	}
	room := fitting(characters, coding, "")
	if room < len(characters) {
		// One curly quote would halve the room, by calling for UCS-2.
		simple := []rune(strings.NewReplacer("‘", "'", "’", "'", "“", `"`, "”", `"`, "„", `"`, "–", "-", "—", "-", "…", "...", "•", "*", "\u00a0", " ").Replace(string(characters)))
		if more := fitting(simple, coding, ""); more > room+len(simple)-len(characters) {
			characters, room = simple, more
			p.notef("In %s, quotes and dashes were made plain, so that more fits.", name)
		}
	}
	if _, _, err := cbs.Encode(string(characters[:min(room+1, len(characters))]), cbs.Coding{Language: coding.Language}); err == nil && coding.Alphabet != cbs.UCS2 || room == len(characters) {
		return string(characters) // it fits, or a character is not in the alphabet that was asked for
	}
	const ellipsis = "..."
	end := fitting(characters, coding, ellipsis)
	// Chinese, Japanese and Thai have no spaces to cut at.
	for at := end; at > max(end-40, 0); at-- {
		if unicode.IsSpace(characters[at]) {
			end = at
			break
		}
	}
	p.notef("Only the first %d of the %d characters of %s are sent: 15 pages hold no more.", end, len(characters), name)
	return string(characters[:end]) + ellipsis
}

// fitting returns how many characters can be encoded, with a suffix after them.
func fitting(characters []rune, coding cbs.Coding, suffix string) int {
	return sort.Search(min(len(characters), longestText), func(n int) bool {
		_, _, err := cbs.Encode(string(characters[:n+1])+suffix, coding)
		return err != nil
	})
}
