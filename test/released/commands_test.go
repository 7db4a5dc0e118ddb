package released

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/pwsrelay/pwsrelay/internal/testbed"
)

func TestCommandsAndFlags(t *testing.T) {
	_, commands, _ := strings.Cut(pwsrelay(t, "--help"), "Available Commands:")
	var lines []string
	for _, command := range regexp.MustCompile(`(?m)^  ([a-z][a-z-]+) `).FindAllStringSubmatch(commands, -1) {
		_, flags, _ := strings.Cut(pwsrelay(t, command[1], "--help"), "\nFlags:")
		for _, m := range regexp.MustCompile(`(?m)^  (-\w, |    )(--[\w-]+)( \S)?`).FindAllStringSubmatch(flags, -1) {
			value := map[bool]string{true: " VALUE"}[m[3] != ""]
			lines = append(lines, command[1]+" "+m[2]+value)
			if short := strings.Trim(m[1], ", "); short != "" {
				lines = append(lines, command[1]+" "+short+" is "+m[2])
			}
		}
	}
	keeps(t, "flags", lines)
}

// object is a YAML or JSON object.
type object = map[string]any

func TestKeysAndTheirDefaults(t *testing.T) {
	t.Setenv("PWSRELAY_CBC_PEERS", "[addresses: 192.0.2.7]")
	var lines []string
	var walk func(key string, value any)
	walk = func(key string, value any) {
		if list, ok := value.([]any); ok && len(list) > 0 {
			value = list[0]
		}
		section, ok := value.(object)
		switch {
		case key == "limits.associations": // a limit may rise
			lines = append(lines, key)
		case !ok:
			lines = append(lines, fmt.Sprintf("%s: %#v", key, fmt.Sprint(value)))
		}
		for name, value := range section {
			walk(strings.TrimPrefix(key+"."+name, "."), value)
		}
	}
	var all object
	testbed.Must(t, yaml.Unmarshal([]byte(pwsrelay(t, "check-config")), &all))
	walk("", all)
	keeps(t, "keys", lines)
}
