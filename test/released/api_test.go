package released

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
)

const module = "github.com/pwsrelay/pwsrelay/"

func TestGoAPI(t *testing.T) {
	list := exec.Command("go", "list", "-export", "-f", "{{.ImportPath}} {{.Export}}", "./config", "./pkg/...")
	list.Dir = *source
	var lines []string
	for line := range strings.Lines(output(t, list)) {
		path, export, _ := strings.Cut(strings.TrimSpace(line), " ")
		pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", func(string) (io.ReadCloser, error) { return os.Open(export) }).Import(path)
		testbed.Must(t, err)
		for _, name := range pkg.Scope().Names() {
			if token.IsExported(name) {
				for _, promise := range promisesOf(pkg.Scope().Lookup(name)) {
					lines = append(lines, strings.TrimPrefix(path, module)+"."+name+promise)
				}
			}
		}
	}
	keeps(t, "api", lines)
}

// promisesOf returns what an importer may rely on, each as it would follow the object's name.
func promisesOf(object types.Object) []string {
	switch object := object.(type) {
	case *types.Const:
		return []string{fmt.Sprintf(" const %s = %s", spell(object.Type()), object.Val().ExactString())}
	case *types.TypeName:
		return promisesOfType(object.Type())
	default:
		return []string{" " + spell(object.Type())}
	}
}

func promisesOfType(t types.Type) (promises []string) {
	switch under := t.Underlying().(type) {
	case *types.Struct:
		promises = append(promises, " type struct")
		for field := range under.Fields() {
			if field.Exported() {
				promises = append(promises, fmt.Sprintf(".%s field %s", field.Name(), spell(field.Type())))
			}
		}
	case *types.Interface:
		// One more method would break those who implement it.
		promises = append(promises, fmt.Sprintf(" type interface of %d methods", under.NumMethods()))
	default:
		promises = append(promises, " type "+spell(under))
	}
	if types.Comparable(t) {
		promises = append(promises, " comparable")
	}
	for receiver, set := range map[string]types.Type{"value": t, "pointer": types.NewPointer(t)} {
		for method := range types.NewMethodSet(set).Methods() {
			onValue := types.NewMethodSet(t).Lookup(nil, method.Obj().Name()) != nil
			if method.Obj().Exported() && onValue == (receiver == "value") {
				promises = append(promises, fmt.Sprintf(".%s %s method %s", method.Obj().Name(), receiver, spell(method.Type())))
			}
		}
	}
	return promises
}

// spell writes a type without the names of parameters, which no importer can rely on.
func spell(t types.Type) string {
	f, ok := t.(*types.Signature)
	if !ok {
		return types.TypeString(t, (*types.Package).Name)
	}
	list := func(vars *types.Tuple) string {
		var all []string
		for v := range vars.Variables() {
			all = append(all, spell(v.Type()))
		}
		return strings.Join(all, ", ")
	}
	return fmt.Sprintf("func(%s%s) (%s)", list(f.Params()), map[bool]string{true: "..."}[f.Variadic()], list(f.Results()))
}
