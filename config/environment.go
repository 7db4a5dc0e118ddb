package config

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

const envPrefix = "PWSRELAY_"

func variable(key string) string {
	return envPrefix + strings.ToUpper(strings.ReplaceAll(key, ".", "_"))
}

// parseVariable gives a variable's text the form of a value in a file. Quotes round the whole
// text are dropped, because "docker run --env-file" leaves them in.
func parseVariable(key, text string) (*yaml.Node, *problem) {
	text = strings.TrimSpace(text)
	if n := len(text); n >= 2 && text[0] == text[n-1] && (text[0] == '"' || text[0] == '\'') {
		text = text[1 : n-1]
	}
	if key == keyPeers || key != keyToken && strings.HasPrefix(text, "[") || key == keyIdentifiers && strings.HasPrefix(text, "{") {
		n, p := parseDocument([]byte(text))
		switch {
		case p == nil && n == nil:
			return &yaml.Node{Kind: yaml.SequenceNode}, nil
		case p == nil || key == keyPeers:
			return n, p
		}
		// Not a YAML list, so perhaps [::1]:29168.
	}
	return &yaml.Node{Kind: yaml.ScalarNode, Value: text}, nil
}

// Warnings returns a line for each PWSRELAY_ variable that sets no key, for the caller to log.
// Those that look like a misspelt key are left out, because Load refuses them.
func Warnings() []string {
	warnings, _ := strayVariables()
	return warnings
}

func strayVariables() (warnings []string, problems []*problem) {
	// The test suite's variables, and those that Kubernetes sets for a Service named pwsrelay or pwsrelay-*.
	foreign := regexp.MustCompile(`^PWSRELAY_(FIELD_DATA=|TEST_|GUEST|(\w+_)?(SERVICE_(HOST|PORT)|PORT_\d|PORT=\w+://))`)
	var known []string
	for _, key := range allKeys() {
		known = append(known, variable(key)[len(envPrefix):])
	}
	for _, entry := range slices.Sorted(slices.Values(os.Environ())) {
		name, value, _ := strings.Cut(entry, "=")
		rest, ours := strings.CutPrefix(name, envPrefix)
		if !ours || value == "" || slices.Contains(known, rest) || foreign.MatchString(entry) {
			continue
		}
		// N2_PORT is two letters from N2_CORE, but no misspelling of it.
		if near := closest(strings.ToUpper(rest), known); near != "" && !strings.HasSuffix(rest, "_PORT") {
			problems = append(problems, &problem{
				source: printable(name),
				err:    fmt.Errorf("unknown variable: did you mean %s?", envPrefix+near),
			})
			continue
		}
		warnings = append(warnings, printable(name)+" is ignored: no configuration key has that name")
	}
	return warnings, problems
}
