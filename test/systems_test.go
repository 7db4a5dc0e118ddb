package test

import (
	"bytes"
	"encoding/json"
	"flag"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

var otherSystems = flag.Bool("other-systems", false, "type-check the project, with its tests, for the other systems that it supports")

// A cross-build compiles every library again, for minutes. This reads only their declarations.
func TestTypesOnOtherSystems(t *testing.T) {
	if !*otherSystems {
		t.Skip("needs -other-systems")
	}
	for _, target := range []string{"linux/arm64", "darwin/arm64", "windows/amd64"} {
		t.Run(target, func(t *testing.T) {
			t.Parallel()
			system, arch, _ := strings.Cut(target, "/")
			list := exec.Command("go", "list", "-deps", "-test", "-json=ImportPath,Dir,GoFiles,ImportMap", module+"...")
			list.Env, list.Stderr = append(os.Environ(), "GOOS="+system, "GOARCH="+arch, "CGO_ENABLED=0", "GOFLAGS=-buildvcs=false"), os.Stderr
			out, err := list.Output()
			if err != nil {
				t.Fatal(err)
			}
			checked, files := map[string]*types.Package{"unsafe": types.Unsafe}, token.NewFileSet()
			for listed := json.NewDecoder(bytes.NewReader(out)); listed.More(); {
				p := listedPackage{checked: checked}
				if err := listed.Decode(&p); err != nil {
					t.Fatal(err)
				}
				if checked[p.ImportPath] == nil && !strings.HasSuffix(p.ImportPath, ".test") {
					checked[p.ImportPath] = p.check(t, files, arch)
				}
			}
			if checked[module+"cmd/pwsrelay"] == nil {
				t.Error("the command was not checked")
			}
		})
	}
}

// listedPackage is an entry of go list, which names each package after those that it imports.
type listedPackage struct {
	ImportPath, Dir string
	GoFiles         []string
	ImportMap       map[string]string
	checked         map[string]*types.Package
}

func (p listedPackage) Import(path string) (*types.Package, error) {
	if mapped, ok := p.ImportMap[path]; ok {
		path = mapped
	}
	return p.checked[path], nil
}

func (p listedPackage) check(t *testing.T, files *token.FileSet, arch string) *types.Package {
	var syntax []*ast.File
	for _, name := range p.GoFiles {
		file, err := parser.ParseFile(files, filepath.Join(p.Dir, name), nil, parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		syntax = append(syntax, file)
	}
	path, _, _ := strings.Cut(p.ImportPath, " ")
	ours := strings.HasPrefix(path, module)
	config := types.Config{Importer: p, Sizes: types.SizesFor("gc", arch), IgnoreFuncBodies: !ours, Error: func(err error) {
		if ours {
			t.Error(err)
		}
	}}
	pkg, _ := config.Check(path, files, syntax, nil) // Error has had each fault
	return pkg
}
