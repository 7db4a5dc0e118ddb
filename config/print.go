package config

import (
	"fmt"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"
)

// YAML returns every key with its value, as a file that loads to the same configuration.
// The one exception is the token, which is hidden: a file that has it so does not load.
func (c Config) YAML() ([]byte, error) {
	var out strings.Builder
	enc := yaml.NewEncoder(&out)
	enc.SetIndent(2)
	if err := enc.Encode(writeFields(c.fields(nil))); err != nil {
		return nil, fmt.Errorf("print the configuration: %w", err)
	}
	if err := enc.Close(); err != nil {
		return nil, fmt.Errorf("print the configuration: %w", err)
	}
	return []byte(out.String()), nil
}

// writeFields nests dotted keys. The keys of a section must be adjacent.
func writeFields(fields []field) *yaml.Node {
	root := &yaml.Node{Kind: yaml.MappingNode}
	for _, f := range fields {
		section := root
		names := strings.Split(f.key, ".")
		for _, name := range names[:len(names)-1] {
			if n := len(section.Content); n == 0 || section.Content[n-2].Value != name {
				section.Content = append(section.Content, writeText(name), &yaml.Node{Kind: yaml.MappingNode})
			}
			section = section.Content[len(section.Content)-1]
		}
		section.Content = append(section.Content, writeText(names[len(names)-1]), f.write())
	}
	return root
}

func writePlain[T any](v T) *yaml.Node {
	return &yaml.Node{Kind: yaml.ScalarNode, Value: fmt.Sprint(v)}
}

// writeText quotes whatever a YAML reader might take for something other than text.
func writeText[T ~string](s T) *yaml.Node {
	n := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: string(s)}
	if isOff(n.Value) || isOn(n.Value) || strings.Trim(n.Value, letters+digits+"-_./: ") != "" {
		n.Style = yaml.DoubleQuotedStyle
	}
	return n
}

func writeDuration(d time.Duration) *yaml.Node {
	if d%time.Second == 0 && d < 5*time.Minute {
		return writePlain(fmt.Sprintf("%ds", d/time.Second))
	}
	return writePlain(d)
}

func writeList(items []string) *yaml.Node {
	list := &yaml.Node{Kind: yaml.SequenceNode, Style: yaml.FlowStyle}
	for _, item := range items {
		list.Content = append(list.Content, writeText(item))
	}
	return list
}

func writeListen(l Listen) *yaml.Node {
	if len(l) > 1 {
		return writeList(texts(l))
	}
	return writeText(l.String())
}

func writeCore(c Core) *yaml.Node {
	if len(c.Hosts) > 1 {
		return writeList(c.addresses())
	}
	return writeText(strings.Join(c.addresses(), ""))
}

func writeNetworks(n Networks) *yaml.Node { return writeList(n.texts()) }

func (c *CBC) writePeers(peers []Peer) *yaml.Node {
	list := &yaml.Node{Kind: yaml.SequenceNode}
	for _, p := range peers {
		p = c.inherit(p)
		list.Content = append(list.Content, writeFields(p.fields()))
	}
	return list
}
