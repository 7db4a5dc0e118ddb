// Package test holds the repository's packages to their layout.
package test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/pwsrelay/pwsrelay/"

// In these tables a name that ends in a slash stands for that package and all below it.

// order lists every package. Each may import only those before it, or beside it in one folder.
var order = strings.Fields(`
	pkg/pws pkg/cbs internal/ap pkg/sbcap pkg/s1ap pkg/ngap
	config internal/display internal/queue/ internal/transport/
	internal/fanout internal/indication internal/onair/ internal/relay
	internal/hub internal/alert/
	internal/operator/wire internal/operator/console/ internal/operator/
	internal/peer/
	internal/server/
	internal/tool/
	cmd/
	internal/ap/aptest internal/testbed/ test/`)

// only has all that a package may import, besides the standard library.
var only = map[string]string{
	"pkg/pws":             "",
	"pkg/cbs":             "pkg/pws",
	"internal/ap":         "pkg/pws",
	"pkg/sbcap":           "pkg/pws internal/ap",
	"pkg/s1ap":            "pkg/pws internal/ap",
	"pkg/ngap":            "pkg/pws internal/ap",
	"config":              "pkg/pws github.com/spf13/viper github.com/hbollon/go-edlib golang.org/x/text/ go.yaml.in/yaml/v3",
	"internal/queue":      "",
	"internal/transport":  "github.com/ishidawataru/sctp golang.org/x/sys/ go.uber.org/zap/",
	"internal/tool/sim":   "pkg/ internal/transport internal/display internal/queue internal/alert/",
	"internal/fanout":     "pkg/pws",
	"internal/indication": "pkg/pws",
	"internal/onair":      "pkg/pws internal/fanout",
	"internal/relay":      "pkg/pws internal/fanout internal/indication internal/onair",
}

// importers has all who may import a package, besides what is under test/.
var importers = map[string]string{
	"github.com/spf13/viper":       "config",
	"github.com/free5gc/ngap/":     "internal/tool/decode",
	"github.com/spf13/cobra":       "cmd/",
	"github.com/prometheus/":       "internal/operator/api/",
	"github.com/ishidawataru/sctp": "internal/transport",
	"go.etcd.io/bbolt/":            "internal/operator/store",
	"internal/ap":                  "pkg/sbcap pkg/s1ap pkg/ngap internal/ap/aptest",
	"config":                       "internal/operator/logging internal/server/ internal/tool/demo cmd/ internal/testbed",
	"internal/peer/ran":            "internal/server/",
	"internal/peer/cbc":            "internal/server/",
	"internal/tool/sim":            "internal/tool/demo cmd/ internal/testbed",
	"testing":                      "internal/ap/aptest internal/testbed/",
}

// The pure packages do no I/O, start no goroutine and draw no random number. net/netip is only a value.
const (
	pure   = "pkg/ internal/ap internal/fanout internal/indication internal/onair internal/relay"
	impure = "net net/http/ os/ syscall log/ context sync/ runtime/ math/rand/ crypto/rand"
)

func matches(pattern, name string) bool {
	return name == pattern || strings.HasSuffix(pattern, "/") && strings.HasPrefix(name+"/", pattern)
}

func among(patterns, name string) bool {
	return slices.ContainsFunc(strings.Fields(patterns), func(p string) bool { return matches(p, name) })
}

func rank(name string) int {
	return slices.IndexFunc(order, func(p string) bool { return matches(p, name) })
}

// breach returns the rule that an import breaks, or "".
func breach(from, path string) string {
	name, ours := strings.CutPrefix(path, module)
	standard := !ours && !strings.Contains(path, ".")
	allowed, limited := only[from]
	switch {
	case rank(from) < 0:
		return "a new package needs a place in the order"
	case matches("test/", from):
		return ""
	case ours && rank(name) > rank(from):
		return "imports run one way"
	case limited && !standard && !among(allowed, name):
		return "it may import only the standard library and [" + allowed + "]"
	case standard && among(pure, from) && among(impure, name):
		return "the codecs and the core are pure"
	}
	for pattern, who := range importers {
		if matches(pattern, name) && !among(who, from) {
			return "that is only for " + who
		}
	}
	return ""
}

// The source is parsed, and not built, so that the files of every system count.
func TestImportsKeepToTheLayout(t *testing.T) {
	seen := map[string]bool{}
	err := filepath.WalkDir("..", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && path != ".." && (entry.Name() == "testdata" || entry.Name() == "vendor" || strings.HasPrefix(entry.Name(), ".")):
			return fs.SkipDir
		case !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		from := strings.TrimPrefix(filepath.ToSlash(filepath.Dir(path)), "../")
		seen[from] = true
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value) // it has been parsed
			if rule := breach(from, imported); rule != "" {
				t.Errorf("%s imports %s: %s", path, imported, rule)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range order {
		if !strings.HasSuffix(name, "/") && !seen[name] {
			t.Errorf("%s is in the order, and does not exist", name)
		}
	}
}

func TestTheLayoutForbids(t *testing.T) {
	for _, c := range [][2]string{
		{"internal/relay", module + "pkg/ngap"},
		{"internal/relay", "go.uber.org/zap"},
		{"internal/fanout", "net"},
		{"internal/indication", "os"},
		{"pkg/sbcap", "go.uber.org/zap"},
		{"internal/tool/sim", module + "internal/relay"},
		{"internal/hub", module + "internal/peer/cbc"},
		{"internal/peer/n50", module + "internal/peer/ran"},
		{"internal/server", "github.com/spf13/viper"},
		{"internal/server", module + "internal/tool/sim"},
		{"cmd/pwsrelay", module + "internal/testbed"},
		{"internal/tool/send", module + "internal/tool/sim"},
		{"internal/onair", module + "internal/relay"},
		{"internal/alert", module + "internal/peer/n50"},
		{"internal/operator/api", module + "internal/peer/ran"},
		{"internal/util", "fmt"},
	} {
		if breach(c[0], c[1]) == "" {
			t.Errorf("%s may import %s", c[0], c[1])
		}
	}
}
