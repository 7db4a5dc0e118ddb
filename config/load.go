package config

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/spf13/viper"
	"go.yaml.in/yaml/v3"
)

// Load returns the valid configuration that the defaults, a YAML file and the environment make,
// each overriding the one before. An empty path means no file. The error has a line for each
// fault, which names the file and line or the variable, the key and the cure.
func Load(path string) (Config, error) {
	l := loader{file: path, environment: true, resolver: lookUpOnce}
	if path == "" {
		return l.load(nil)
	}
	data, err := readFile(path)
	if err != nil {
		return Config{}, fmt.Errorf("cannot read the configuration: %w", err)
	}
	return l.load(data)
}

// Parse is like Load for the text of a file, but ignores the environment.
func Parse(data []byte) (Config, error) { return loader{resolver: lookUpOnce}.load(data) }

func readFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	return io.ReadAll(io.LimitReader(f, maxFile+1))
}

func lookUpOnce(host string) ([]netip.Addr, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	return lookUp(ctx, host)
}

type loader struct {
	file        string
	environment bool
	resolver    resolver
}

// A setting is a key's value and where it came from.
type setting struct {
	node     *yaml.Node
	variable string // empty if it is from the file
}

func (l loader) load(data []byte) (Config, error) {
	settings, problems := l.settings(data)
	c := Default()
	for _, f := range c.fields(l.resolver) {
		if s, ok := settings[f.key]; ok {
			if err := f.read(s.node); err != nil {
				problems = append(problems, l.from(s, at(s.node, f.key, err)))
			}
		}
	}
	if len(problems) > 0 {
		return Config{}, join(problems)
	}
	for _, p := range c.problems() {
		s, ok := settings[p.key]
		if !ok {
			s, ok = settings[p.other]
		}
		if ok {
			p.line = s.node.Line
		}
		problems = append(problems, l.from(s, p))
	}
	if len(problems) > 0 {
		return Config{}, join(problems)
	}
	return c, nil
}

// settings returns the keys that are set. Viper lays the environment over the file, but is given
// YAML nodes instead of the file's text, because its own reader loses line numbers and leading zeros.
func (l loader) settings(data []byte) (map[string]setting, []*problem) {
	root, p := parseDocument(data)
	if p != nil {
		return nil, []*problem{l.from(setting{}, p)}
	}
	keys := allKeys()
	nodes, problems := flatten(root, keys)
	for _, p := range problems {
		p.source = l.file
	}
	v := viper.New()
	for key, n := range nodes {
		v.SetDefault(key, setting{node: n})
	}
	if l.environment {
		for _, key := range keys {
			v.MustBindEnv(key, variable(key))
		}
		_, misspelt := strayVariables()
		problems = slices.Concat(problems, misspelt)
	}

	settings := map[string]setting{}
	for _, key := range keys {
		switch value := v.Get(key).(type) {
		case setting:
			settings[key] = value
		case string:
			s := setting{variable: variable(key)}
			if s.node, p = parseVariable(key, value); p != nil {
				p.key = key
				problems = append(problems, l.from(s, p))
				continue
			}
			settings[key] = s
		}
	}
	if peers, ok := settings[keyPeers]; ok {
		for i, n := range peers.node.Content {
			settings[peerKey(i)] = setting{node: n, variable: peers.variable}
		}
	}
	return settings, problems
}

// from names the source of a problem with a setting.
func (l loader) from(s setting, p *problem) *problem {
	p.source = l.file
	if s.variable != "" {
		p.source, p.line = s.variable, 0
	}
	return p
}
