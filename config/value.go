package config

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

const (
	digits  = "0123456789"
	letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

	maxItems   = 1024 // in one list
	maxLookUps = 64   // host names under one key
	maxText    = 4096 // bytes in one value
)

// A reader turns a YAML node into a value. It works from the text as written and never from
// YAML's own typing, to which the PLMN 00101 is the number 65.
type reader[T any] func(*yaml.Node) (T, error)

func scalar[T any](parse func(string) (T, error)) reader[T] {
	return func(n *yaml.Node) (T, error) {
		s, err := readText(n)
		if err != nil {
			var zero T
			return zero, err
		}
		return parse(s)
	}
}

func readText(n *yaml.Node) (string, error) {
	s := strings.TrimSpace(n.Value)
	switch {
	case n.Kind != yaml.ScalarNode:
		return "", errors.New("a list or section is out of place here: write a single value")
	case len(s) > maxText:
		return "", fmt.Errorf("the value has %d bytes: shorten it to %d", len(s), maxText)
	case strings.ContainsRune(s, utf8.RuneError):
		return "", fmt.Errorf("%q has a byte that is not UTF-8: save the text as UTF-8", s)
	case strings.IndexAny(s, "“”‘’„") == 0:
		return "", fmt.Errorf(`%q has typographic quotes: use " or none`, s)
	case strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsGraphic(r) }):
		return "", fmt.Errorf("%q has an invisible character: remove it, or use single quotes if it came from a backslash", s)
	}
	return s, nil
}

// eachItem calls f for each item of a YAML list, or of one value with commas.
func eachItem(n *yaml.Node, f func(string) error) error {
	nodes := []*yaml.Node{n}
	if n.Kind == yaml.SequenceNode {
		nodes = n.Content
	}
	count := 0
	for _, node := range nodes {
		s, err := readText(node)
		if err != nil {
			return at(node, "", err)
		}
		for item := range strings.SplitSeq(s, ",") {
			if item = strings.TrimSpace(item); item == "" {
				continue
			}
			if count++; count > maxItems {
				return tooManyItems()
			}
			if err := f(item); err != nil {
				return at(node, "", err)
			}
		}
	}
	return nil
}

func tooManyItems() error { return fmt.Errorf("the list is too long: keep it to %d items", maxItems) }

func tooManyNames() error {
	return fmt.Errorf("there is too much to look up: keep to %d host names", maxLookUps)
}

func isLiteral(host string) bool {
	_, ok := literal(host)
	return ok
}

func readCore(usual uint16) reader[Core] {
	return func(n *yaml.Node) (Core, error) {
		var items []string
		err := eachItem(n, func(item string) error {
			items = append(items, item)
			return nil
		})
		if err != nil {
			return Core{}, err
		}
		hosts, port, err := parseEndpoints(items, usual)
		if names := slices.DeleteFunc(slices.Clone(hosts), isLiteral); len(names) > maxLookUps {
			err = tooManyNames()
		}
		return Core{Hosts: hosts, Port: port}, err
	}
}

func readListen(usual uint16, r resolver) reader[Listen] {
	return func(n *yaml.Node) (Listen, error) {
		named, err := readCore(usual)(n)
		if err != nil {
			return nil, err
		}
		var l Listen
		for _, host := range named.Hosts {
			addrs, err := r.addresses(host)
			if err != nil {
				return nil, err
			}
			l = appendNew(l, addrs, named.Port)
		}
		return l, nil
	}
}

func readNetworks(n *yaml.Node) (Networks, error) {
	var all Networks
	err := eachItem(n, func(item string) error {
		p, err := parseNetwork(item)
		if errors.Is(err, errNotNetwork) {
			return fmt.Errorf("%w, with no port or host name", err)
		}
		all = append(all, p)
		return err
	})
	return all, err
}

func isDigits(s string) bool { return s != "" && strings.Trim(s, digits) == "" }

func isOn(s string) bool {
	return slices.Contains([]string{"true", "yes", "on"}, strings.ToLower(s))
}

func isOff(s string) bool {
	return slices.Contains([]string{"false", "no", "off", "none"}, strings.ToLower(s))
}

func parseBool(s string) (bool, error) {
	switch {
	case isOn(s) || s == "1":
		return true, nil
	case isOff(s) || s == "0":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither true nor false: write one of them", s)
}

func parseInt(s string) (int, error) {
	n, err := strconv.ParseInt(s, 10, 32)
	switch {
	case errors.Is(err, strconv.ErrRange):
		return 0, fmt.Errorf("%s is out of range: write a number from 0 to 2147483647", s)
	case err != nil:
		return 0, fmt.Errorf("%q is not a whole number: write decimal digits only, with no unit or separator", s)
	case n != 0 && s[0] == '0':
		return 0, fmt.Errorf("%s is ambiguous, as YAML may read a leading zero as octal: write %d", s, n)
	}
	return int(n), nil
}

func parseDuration(s string) (time.Duration, error) {
	if n, err := strconv.ParseFloat(s, 64); err == nil && strings.Trim(s, digits+".") == "" {
		if n == 0 {
			return 0, nil
		}
		return 0, fmt.Errorf("%s has no unit: write %[1]ss for seconds or %[1]sms for milliseconds", s)
	}
	// A space may stand beside a unit, but "1 5s" is not 15s.
	words := strings.Fields(strings.ToLower(s))
	d, err := time.ParseDuration(strings.Join(words, ""))
	for i := 1; i < len(words); i++ {
		if isDigits(words[i-1][len(words[i-1])-1:] + words[i][:1]) {
			err = strconv.ErrSyntax
		}
	}
	if err != nil {
		return 0, fmt.Errorf("%q is not a duration: write a number with ms, s, m or h, such as 500ms or 1m30s", s)
	}
	return d, nil
}

func parsePath(s string) (string, error) {
	switch {
	case isOff(s):
		return "", nil
	case isOn(s):
		return "", fmt.Errorf("%q is not a path: name the file", s)
	}
	return s, nil
}

func parseTiles(s string) (string, error) {
	if isOff(s) {
		return "", nil
	}
	return s, nil
}
