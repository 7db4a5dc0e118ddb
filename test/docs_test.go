package test

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

// scripts is the folder from which the manual names the core's scripts.
const scripts = "internal/relay/testdata"

var (
	testFunc = regexp.MustCompile(`(?m)^func ((?:Test|Fuzz|Benchmark|Example)\w*)\(`)
	// A test's name may follow its folder's, as in sbcap.TestVectors. After a flag of go test it is a prefix.
	testName   = regexp.MustCompile(`(-(?:test\.)?(?:run|bench|fuzz)[ =]['"^]*)?\b((?:[a-z]\w*\.)?(?:Test|Fuzz|Benchmark|Example)[A-Z]\w*)`)
	scriptName = regexp.MustCompile("`([\\w-]+/[\\w/-]+\\.txt)`")
	fence      = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	codeSpan   = regexp.MustCompile("`[^`\n]*`")
	link       = regexp.MustCompile(`(?m)(?:\]\(|^\[[^\]]+\]: +|\b(?:src|href)=")([^\s)"]+)`)
	heading    = regexp.MustCompile(`(?m)^#+ +(.*?)\s*$`)
	notInSlug  = regexp.MustCompile(`[^\pL\pN _-]`)
)

func TestManualNamesOnlyWhatExists(t *testing.T) {
	for _, fault := range danglingIn(t, os.DirFS("..")) {
		t.Error(fault)
	}
}

func TestDanglingNamesAreFound(t *testing.T) {
	file := func(text string) *fstest.MapFile { return &fstest.MapFile{Data: []byte(text)} }
	got := danglingIn(t, fstest.MapFS{
		"pkg/a/a_test.go":      file("func TestOne(t *testing.T) {}"),
		scripts + "/x/one.txt": file(""),
		"README.md":            file("[a](docs/a.md#the-max_pdu-key) [b](docs/a.md#comment) ![c](c.png) [d](https://example.org)"),
		"docs/a.md": file("## The `max_pdu` key?\n```sh\n# comment\ngo test -run TestO\n[e](e.md)\n```\n" +
			"`TestOne` `a.TestOne` `b.TestOne` `TestO` `x/one.txt` `x/two.txt` [f](../pkg/a) [g](#gone) `[h](h.md)`"),
	})
	want := []string{
		"README.md: no heading for docs/a.md#comment", "README.md: no file for c.png",
		"docs/a.md: no test b.TestOne", "docs/a.md: no test TestO", "docs/a.md: no script x/two.txt", "docs/a.md: no heading for #gone",
	}
	if !slices.Equal(got, want) {
		t.Errorf("\n got %q\nwant %q", got, want)
	}
}

// danglingIn returns the tests, scripts, files and headings that the manual names and the tree lacks.
func danglingIn(t *testing.T, tree fs.FS) (faults []string) {
	top, _ := fs.Glob(tree, "*.md") // the patterns are sound
	docs, _ := fs.Glob(tree, "docs/*.md")
	if len(docs) == 0 {
		t.Fatal("there are no pages in docs")
	}
	tests := testsIn(t, tree)
	exists := func(name string) bool {
		_, err := fs.Stat(tree, name)
		return err == nil
	}
	for _, page := range slices.Concat(top, docs) {
		text := textOf(t, tree, page)
		lacks := func(what, name string) { faults = append(faults, fmt.Sprintf("%s: no %s %s", page, what, name)) }
		for _, m := range testName.FindAllStringSubmatch(text, -1) {
			if !slices.ContainsFunc(tests, func(name string) bool { return name == m[2] || m[1] != "" && strings.HasPrefix(name, m[2]) }) {
				lacks("test", m[2])
			}
		}
		for _, m := range scriptName.FindAllStringSubmatch(text, -1) {
			if !exists(m[1]) && !exists(path.Join(scripts, m[1])) {
				lacks("script", m[1])
			}
		}
		for _, m := range link.FindAllStringSubmatch(codeSpan.ReplaceAllString(fence.ReplaceAllString(text, ""), ""), -1) {
			file, anchor, _ := strings.Cut(m[1], "#")
			target := page
			if file != "" {
				target = path.Join(path.Dir(page), file)
			}
			switch {
			case strings.Contains(file, ":"): // a URL
			case !exists(target):
				lacks("file for", m[1])
			case anchor != "" && path.Ext(target) == ".md" && !slices.Contains(anchorsOf(textOf(t, tree, target)), anchor):
				lacks("heading for", m[1])
			}
		}
	}
	return faults
}

// testsIn returns the name of every test, both bare and after its folder's.
func testsIn(t *testing.T, tree fs.FS) (names []string) {
	err := fs.WalkDir(tree, ".", func(file string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && file != "." && strings.HasPrefix(entry.Name(), "."):
			return fs.SkipDir
		case strings.HasSuffix(file, "_test.go"):
			for _, m := range testFunc.FindAllStringSubmatch(textOf(t, tree, file), -1) {
				names = append(names, m[1], path.Base(path.Dir(file))+"."+m[1])
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return names
}

// anchorsOf returns the anchors that GitHub gives a page's headings.
func anchorsOf(page string) (anchors []string) {
	for _, m := range heading.FindAllStringSubmatch(fence.ReplaceAllString(page, ""), -1) {
		anchors = append(anchors, strings.ReplaceAll(notInSlug.ReplaceAllString(strings.ToLower(m[1]), ""), " ", "-"))
	}
	return anchors
}

func textOf(t *testing.T, tree fs.FS, file string) string {
	text, err := fs.ReadFile(tree, file)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}
