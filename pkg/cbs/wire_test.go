package cbs_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/pkg/cbs"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// fieldContent cuts the scheme and the content, which are neighbours, out of a captured request.
func fieldContent(t *testing.T, name string) (pws.DCS, []byte) {
	t.Helper()
	dir := os.Getenv("PWSRELAY_FIELD_DATA")
	if dir == "" {
		t.Skip("PWSRELAY_FIELD_DATA is not set")
	}
	text, err := os.ReadFile(filepath.Join(dir, "sbcap", "osmo-cbc-wrw-req-"+name+".hex"))
	if err != nil {
		t.Fatal(err)
	}
	_, rest, _ := bytes.Cut(unhex(t, string(text)), unhex(t, "0003 40 01"))
	dcs, value := rest[0], rest[5+rest[4]>>7:]
	return pws.DCS(dcs), value[2:][:int(value[0])<<8|int(value[1])+1]
}

func TestGoodFieldContentEncodesToTheSameOctets(t *testing.T) {
	for _, name := range []string{"cmas-gsm7-1page", "etws-secondary-text", "rep0-num0", "ucs2-preencoded-1page", "ucs2-preencoded-2pages"} {
		t.Run(name, func(t *testing.T) {
			dcs, content := fieldContent(t, name)
			text, problems := cbs.Decode(dcs, content)
			if text.Coding.Alphabet == cbs.GSM7 {
				content[82] &= 7 // this sender's padding runs into the spare bits
			}
			gotDCS, got, err := cbs.Encode(text.String(), text.Coding)
			if err != nil || gotDCS != dcs || len(got) != len(content) {
				t.Fatalf("got %#x, %x, %v", gotDCS, got, err)
			}
			if text.Coding.Alphabet == cbs.UCS2 { // and it pads UCS-2 with NUL
				got = bytes.ReplaceAll(got, []byte{0, '\r'}, []byte{0, 0})
			}
			if !bytes.Equal(got, content) {
				t.Errorf("got\n%x, want\n%x", got, content)
			}
			wantProblems(t, problems)
		})
	}
}

func TestBrokenFieldContentIsExplained(t *testing.T) {
	for _, c := range []struct {
		name, start string
		problems    []string
	}{
		{"cmas-gsm7-3pages", "Sentence 00 of a long alert.", []string{"page 2 has an escape", "Sentence 07 of a long alert."}},
		{"gsm7-11pages", strings.Repeat("A", 93), []string{"packed as one run"}},
		{"8bit-bad-length", "\x00", []string{"not UTF-8"}},
		{"short-first-page-bad-length", "Προειδοποί", []string{"page 2 gives its length as 214", "page 1 has NUL", "page 2 has NUL"}},
		{"ucs2-from-text", "", []string{"page count is 0"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			text, problems := cbs.Decode(fieldContent(t, c.name))
			if !strings.HasPrefix(text.String(), c.start) {
				t.Errorf("got %q", text)
			}
			wantProblems(t, problems, c.problems...)
		})
	}
}

func TestTsharkReadsTheSamePages(t *testing.T) {
	for _, tool := range []string{"tshark", "text2pcap"} {
		if _, err := exec.LookPath(tool); err != nil && os.Getenv("CI") != "" {
			t.Fatal(err)
		} else if err != nil {
			t.Skipf("%s is not installed", tool)
		}
	}
	open := func(value []byte) []byte {
		return append([]byte{0x80 | byte(len(value)>>8), byte(len(value))}, value...)
	}
	var dump strings.Builder
	var want [][]string
	for _, c := range []struct {
		text     string
		language cbs.Language
	}{
		{basicCharacters + extensionCharacters, ""},
		{strings.Repeat("a", 92) + "€" + strings.Repeat("Flood warning. ", 80), "en"},
		{strings.Repeat("Überflutung: Straßen räumen! ", 5), "de"},
		{strings.Repeat("Προειδοποίηση πλημμύρας. ", 3), ""},
		{strings.Repeat("津波警報。高台へ避難してください。", 4), ""},
		{strings.Repeat("Onyo la mafuriko. ", 8), "sw"},
	} {
		dcs, content, err := cbs.Encode(c.text, cbs.Coding{Language: c.language})
		if err != nil {
			t.Fatal(err)
		}
		text, _ := cbs.Decode(dcs, content)
		if text.String() != c.text {
			t.Fatalf("got %q", text)
		}
		if dcs == 0x10 { // tshark shows the language that starts each page as text
			for i, page := range text.Pages {
				text.Pages[i] = string(c.language) + "\r" + page
			}
		}
		want = append(want, text.Pages)
		size := len(content) - 1
		request := slices.Concat(unhex(t, "00 0002  0003 40 01"), []byte{byte(dcs)},
			unhex(t, "0010 40"), open(append([]byte{byte(size >> 8), byte(size)}, content...)))
		fmt.Fprintf(&dump, "0000 00 00 00 % x\n", open(request))
	}

	capture := filepath.Join(t.TempDir(), "pages.pcap")
	write := exec.CommandContext(t.Context(), "text2pcap", "-q", "-S", "29168,29168,24", "-", capture)
	write.Stdin = strings.NewReader(dump.String())
	if out, err := write.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	const field = "sbc-ap.WarningMessageContents.decoded_page"
	out, err := exec.CommandContext(t.Context(), "tshark", "-n", "-r", capture, "-T", "json", "-e", field).Output()
	if err != nil {
		t.Fatal(err)
	}
	var packets []struct {
		Source struct{ Layers map[string][]string } `json:"_source"`
	}
	if err := json.Unmarshal(out, &packets); err != nil || len(packets) != len(want) {
		t.Fatalf("%v: %s", err, out)
	}
	for i, p := range packets {
		// A length in octets can take in one septet of padding, which tshark shows.
		if got := p.Source.Layers[field]; !slices.EqualFunc(got, want[i], func(g, w string) bool { return strings.TrimSuffix(g, "\r") == w }) {
			t.Errorf("tshark read\n%q, want\n%q", got, want[i])
		}
	}
}
