package display

import "testing"

func TestOutput(t *testing.T) {
	for _, c := range [][2]string{
		{Text(`Überflutung "地震"　 C:\x`), `Überflutung "地震"　 C:\x`},
		{Text("a\x1b[2J\r\n\tb\x7f"), `a\x1b[2J\r\n\tb\x7f`},
		{Text("\u009b\u202e\u2028\u200b"), `\u009b\u202e\u2028\u200b`},
		{Text("\x9b\xff\ufffd"), `\x9b\xff` + "\ufffd"},
		{Lines("a\x07\nb"), "a\\a\nb"},
		{Count(1, "cell") + ", " + Count(0, "cell"), "1 cell, 0 cells"},
		{List([]int{1, 2, 3}, 2), "1, 2 and 1 more"},
		{List([]string{"\n"}, 2), `\n`},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func TestClip(t *testing.T) {
	for text, want := range map[string]string{"": "", "Straßenbahn": "Straßenb", "a\x1b[2J": `a\x1b[2J`, "\xff\xff\xff": `\xff\xff`} {
		if got := Clip(text, 8); got != want || Clip(got, 8) != got {
			t.Errorf("%q became %q, want %q", text, got, want)
		}
	}
}
