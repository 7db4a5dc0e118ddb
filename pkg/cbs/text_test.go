package cbs_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

const (
	basicCharacters     = "@£$¥èéùìòÇ\nØøÅåΔ_ΦΓΛΩΠΨΣΘΞÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà"
	extensionCharacters = "\f^{}\\[~]|€"
)

// Each text has one-unit characters up to near a page boundary, and then any character, so that
// a wide one falls on every side of every boundary.
func TestTextRoundTripsAtEveryPageBoundary(t *testing.T) {
	const bmp = "aé€Ωλ津波\n\u0d0d\u0d00\uffff"
	for _, c := range []struct {
		coding       cbs.Coding
		perPage      int
		narrow, wide string
	}{
		{cbs.Coding{Alphabet: cbs.GSM7}, 93, basicCharacters, extensionCharacters},
		{cbs.Coding{Alphabet: cbs.GSM7, Language: "ro"}, 90, basicCharacters, extensionCharacters},
		{cbs.Coding{Alphabet: cbs.UCS2, Class: cbs.Class0}, 41, bmp, ""},
		{cbs.Coding{Alphabet: cbs.UCS2, Language: "ja"}, 40, bmp, ""},
		{cbs.Coding{Alphabet: cbs.EightBit}, 82, "abc \n\x00", "é津🌊"},
	} {
		rng := rand.New(rand.NewPCG(1, uint64(c.perPage)))
		pick := func(from string, n int) string {
			set, out := []rune(from), make([]rune, n)
			for i := range out {
				out[i] = set[rng.IntN(len(set))]
			}
			return string(out)
		}
		check := func(text string, wantPages int) {
			t.Helper()
			dcs, content, err := cbs.Encode(text, c.coding)
			if wantPages > 15 {
				wantError(t, err, "shorten it")
				return
			}
			got, problems := cbs.Decode(dcs, content)
			if err != nil || problems != nil || got.String() != text || got.Coding != c.coding ||
				len(got.Pages) != wantPages || len(content) != 1+83*wantPages {
				t.Fatalf("%+v, %q: want %d pages; got %+v, %q, %v", c.coding, text, wantPages, got, problems, err)
			}
			// A handset reads each page by itself.
			for i, want := range got.Pages {
				alone, problems := cbs.Decode(dcs, append([]byte{1}, content[1+83*i:][:83]...))
				if alone.String() != want || problems != nil {
					t.Fatalf("%+v: page %d alone is %q, %q; want %q", c.coding, i+1, alone, problems, want)
				}
			}
		}
		pagesFor := func(units int) int { return (units + c.perPage - 1) / c.perPage }
		for n := 1; n <= 2*c.perPage; n++ {
			check(pick(c.narrow, n), pagesFor(n))
		}
		for page := 1; page <= 15; page++ {
			for n := page*c.perPage - 4; n <= page*c.perPage+1; n++ {
				text := pick(c.narrow, n)
				check(text, pagesFor(n))
				for _, r := range c.wide {
					width := 2
					if c.coding.Alphabet == cbs.EightBit {
						width = utf8.RuneLen(r)
					}
					check(text+string(r), pagesFor(n+width))
				}
			}
		}
	}
}

func TestEncodedBytes(t *testing.T) {
	for _, c := range []struct {
		text   string
		coding cbs.Coding
		dcs    pws.DCS
		start  string
		used   byte
	}{
		{"hellohello", cbs.Coding{}, 0x0f, "e8329bfd4697d9ec77a3d168341a", 9},
		{"1234567", cbs.Coding{Language: "de"}, 0x00, "31d98c56b3dd1a", 7},
		{"€", cbs.Coding{}, 0x0f, "9b72a3", 2},
		{"a\r\nb\r", cbs.Coding{}, 0x0f, "618558d1", 4},
		{"λ", cbs.Coding{}, 0x48, "03bb000d000d", 2},
		{"a", cbs.Coding{Language: "sw"}, 0x10, "f37b23dc", 4},
		{"λ", cbs.Coding{Language: "el"}, 0x11, "653603bb000d", 4},
	} {
		dcs, content, err := cbs.Encode(c.text, c.coding)
		if err != nil || dcs != c.dcs || !bytes.HasPrefix(content, unhex(t, "01"+c.start)) || content[83] != c.used {
			t.Errorf("%q: got %#x, %x, %v", c.text, dcs, content, err)
		}
	}
}

func TestEncodeRefusalsNameTheCause(t *testing.T) {
	for _, c := range []struct {
		text   string
		coding cbs.Coding
		want   string
	}{
		{"", cbs.Coding{}, "empty"},
		{"a\xff", cbs.Coding{}, "not UTF-8"},
		{"Flood 🌊", cbs.Coding{}, "character 7, '🌊' (U+1F30A), is not in ucs2"},
		{"aλ", cbs.Coding{Alphabet: cbs.GSM7}, "character 2, 'λ' (U+03BB), is not in gsm7"},
		{"\x1b", cbs.Coding{Alphabet: cbs.GSM7}, "U+001B"},
		{"a\x00", cbs.Coding{}, "U+0000"},
		{strings.Repeat("a", 1396), cbs.Coding{}, "1396 characters, and 15 pages of gsm7 hold only the first 1395"},
		{strings.Repeat("€", 700), cbs.Coding{}, "first 690"},
		{strings.Repeat("a", 700) + "’", cbs.Coding{}, "ucs2 (gsm7 has no '’') hold only the first 615"},
		{"a", cbs.Coding{Alphabet: "utf8"}, "not an alphabet"},
		{"a", cbs.Coding{Language: "english"}, "ISO 639-1"},
		{"a", cbs.Coding{Class: "4"}, "not a message class"},
		{"a", cbs.Coding{Language: "en", Class: cbs.Class0}, "both a language and a class"},
		{"a", cbs.Coding{Language: "en", Alphabet: cbs.EightBit}, "no language"},
	} {
		_, _, err := cbs.Encode(c.text, c.coding)
		wantError(t, err, c.want)
	}
}

func TestDecodeReadsWhatItCan(t *testing.T) {
	page := func(start string, used byte) []byte {
		p := make([]byte, 83)
		copy(p, unhex(t, start))
		p[82] = used
		return p
	}
	content := func(count byte, pages ...[]byte) []byte { return append([]byte{count}, slices.Concat(pages...)...) }
	hi := page("00680069", 4)
	_, padded, _ := cbs.Encode("hi", cbs.Coding{})
	padded[83] = 82
	for _, c := range []struct {
		name     string
		dcs      pws.DCS
		content  []byte
		text     string
		problems []string
	}{
		{"padding within the length", 0x0f, padded, "hi", nil},
		{"header, UCS-2", 0x99, content(1, page("020000 00680069", 7)), "hi", nil},
		{"header, GSM 7-bit", 0x91, content(1, page("050003010101 d069", 8)), "hi", nil},
		{"header too long", 0x99, content(1, page("60", 7)), "", []string{"header of 97"}},
		{"nothing", 0x48, nil, "", []string{"empty"}},
		{"count 0", 0x48, content(0, hi), "hi", []string{"page count is 0"}},
		{"count 16", 0x48, content(16, hi), "hi", []string{"page count is 16"}},
		{"page missing", 0x48, content(2, hi), "hi", []string{"has 84 octets, but a page count of 2 needs 167"}},
		{"page extra", 0x48, content(1, hi, hi), "hi", []string{"needs 84"}},
		{"page cut", 0x48, content(1, hi[:4]), "hi", []string{"has 5 octets"}},
		{"length 0", 0x48, content(2, page("0068", 0), hi), "hi", []string{"page 1 gives its length as 0"}},
		{"length 200", 0x48, content(1, page("00680069", 200)), "hi", []string{"length as 200", "NUL"}},
		{"odd length", 0x48, content(1, page("00680069", 3)), "h", []string{"half a UCS-2 character"}},
		{"surrogates", 0x48, content(1, page("d83cdf0a", 4)), "🌊", []string{"surrogates"}},
		{"escape at the end", 0x0f, content(1, page("e80d", 2)), "h ", []string{"escape"}},
		{"escape unassigned", 0x0f, content(1, page("1b34", 2)), "h", []string{"escape"}},
		{"no language", 0x11, content(1, hi), "hi", []string{"does not start with the language"}},
		{"not UTF-8", 0x44, content(1, page("68ff", 2)), "h\ufffd", []string{"not UTF-8"}},
		{"compressed", 0x68, content(1, hi), "", []string{"compressed"}},
		{"reserved", 0xa0, padded, "hi", []string{"0xa0 is reserved"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			got, problems := cbs.Decode(c.dcs, c.content)
			if got.String() != c.text {
				t.Errorf("got %q, want %q", got, c.text)
			}
			wantProblems(t, problems, c.problems...)
		})
	}
}

func FuzzDescribe(f *testing.F) {
	rng := rand.NewChaCha8([32]byte{})
	for dcs := range 256 {
		b := make([]byte, dcs)
		_, _ = rng.Read(b)
		f.Add(byte(dcs), append([]byte{byte(dcs % 4)}, b...), b)
	}
	f.Fuzz(func(t *testing.T, dcs byte, content, coordinates []byte) {
		w := pws.Warning{DCS: new(pws.DCS(dcs)), Content: content, Coordinates: coordinates}
		if d := cbs.Describe(w); !utf8.ValidString(d.Text) {
			t.Errorf("the text %q is not UTF-8", d.Text)
		}
		pages, _ := cbs.Pages(w)
		for _, p := range pages {
			if _, err := p.MarshalBinary(); err != nil {
				t.Error(err)
			}
		}
	})
}
