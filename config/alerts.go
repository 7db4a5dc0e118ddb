package config

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// Alerts configures the relay's own CBC, which sends what the HTTP API is given.
type Alerts struct {
	Token     Secret // see ReadToken
	TokenFile string
	Live      bool // false lets only test identifiers through
	Profile   Profile
	Languages []string // the language tags to prefer in a CAP file, in lower case
	// Identifiers replaces the identifier that the profile picks, for a country that uses only some.
	Identifiers map[pws.MessageID]pws.MessageID
}

// Profile is a set of rules for reading CAP files.
type Profile string

// The profiles.
const (
	ProfileCAP Profile = "cap" // by severity, urgency and certainty
	ProfileWEA Profile = "wea" // Wireless Emergency Alerts, of the United States
	ProfileUK  Profile = "uk"  // Emergency Alerts, of the United Kingdom
)

// Secret is text that prints as <hidden>, unless it is empty. Convert it to a string for its value.
type Secret string

const hidden = "<hidden>"

// String hides the secret.
func (s Secret) String() string {
	if s == "" {
		return ""
	}
	return hidden
}

// GoString hides the secret from %#v.
func (s Secret) GoString() string { return strconv.Quote(s.String()) }

// MarshalText hides the secret from encoders.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// ReadToken returns Token, or what TokenFile holds. With neither it is empty, and HTTP is read-only.
func (a Alerts) ReadToken() (Secret, error) {
	if a.TokenFile == "" {
		return a.Token, nil
	}
	data, err := readFile(a.TokenFile)
	if cause, ok := errors.AsType[*fs.PathError](err); ok && filepath.Base(a.TokenFile) == a.TokenFile {
		// A bare name may be the token itself, under the wrong key.
		err = fmt.Errorf("%w: name a file that holds the token", cause.Err)
	}
	if err != nil {
		return "", fmt.Errorf("alerts.token_file: %w", err)
	}
	token := Secret(strings.TrimSpace(toUTF8(data)))
	if token == "" {
		return "", fmt.Errorf("alerts.token_file: %s is empty: write the token in it", a.TokenFile)
	}
	if err := checkToken(token); err != nil {
		return "", fmt.Errorf("alerts.token_file: %s: %w", a.TokenFile, err)
	}
	return token, nil
}

// readToken does not use readText, whose errors quote the text.
func readToken(n *yaml.Node) (Secret, error) {
	token := strings.TrimSpace(n.Value)
	switch {
	case n.Kind != yaml.ScalarNode:
		return "", errors.New("a list or section is out of place here: put the token in quotes")
	case isOff(token):
		return "", nil
	}
	return Secret(token), nil
}

func writeToken(s Secret) *yaml.Node { return writeText(s.String()) }

func checkToken(token Secret) error {
	switch text := string(token); {
	case text == hidden:
		return errors.New("this is what check-config prints in place of a token: write the real token")
	case isOn(text):
		return errors.New("this is a switch, not a token: write a long random word")
	case strings.HasPrefix(text, "${") || strings.HasPrefix(text, "$("):
		return errors.New("variables are not expanded, so this very text would be the token: set PWSRELAY_ALERTS_TOKEN, or use alerts.token_file")
	case len(text) > maxText:
		return fmt.Errorf("the token has more than %d bytes: shorten it", maxText)
	case strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' }):
		return errors.New("an HTTP header cannot carry this token: use one line of ASCII letters, digits and marks, with no space")
	}
	return nil
}

func readLanguages(n *yaml.Node) ([]string, error) {
	var tags []string
	err := eachItem(n, func(tag string) error {
		tags = append(tags, strings.ReplaceAll(strings.ToLower(tag), "_", "-"))
		return nil
	})
	return tags, err
}

const identifiersExample = "{4371: 4372}"

func readIdentifiers(n *yaml.Node) (map[pws.MessageID]pws.MessageID, error) {
	if n.Kind == yaml.ScalarNode && (n.Value == "" || isOff(n.Value)) || n.Kind == yaml.MappingNode && len(n.Content) == 0 {
		return nil, nil
	}
	if n.Kind != yaml.MappingNode {
		return nil, errors.New("the value is not a map: write " + identifiersExample + " to send as 4372 what would be 4371")
	}
	all := map[pws.MessageID]pws.MessageID{}
	for pair := range slices.Chunk(n.Content, 2) {
		var ids [2]pws.MessageID
		for i, item := range pair {
			var err error
			if ids[i], err = scalar(parseIdentifier)(item); err != nil {
				return nil, at(item, "", err)
			}
		}
		if _, seen := all[ids[0]]; seen {
			return nil, at(pair[0], "", fmt.Errorf("%d is there twice: keep one of the two", ids[0]))
		}
		all[ids[0]] = ids[1]
	}
	return all, nil
}

func parseIdentifier(s string) (pws.MessageID, error) {
	number, base := strings.ToLower(s), 10
	if hex, ok := strings.CutPrefix(number, "0x"); ok {
		number, base = hex, 16
	}
	id, err := strconv.ParseUint(number, base, 16)
	if err != nil {
		return 0, fmt.Errorf("%q is not a message identifier: write 0 to 65535, as in %s", s, identifiersExample)
	}
	return pws.MessageID(id), nil
}

func writeIdentifiers(all map[pws.MessageID]pws.MessageID) *yaml.Node {
	n := &yaml.Node{Kind: yaml.MappingNode, Style: yaml.FlowStyle}
	for _, from := range slices.Sorted(maps.Keys(all)) {
		n.Content = append(n.Content, writePlain(uint16(from)), writePlain(uint16(all[from])))
	}
	return n
}

func (k *checker) alerts(a Alerts, h HTTP) {
	k.check(keyToken, checkToken(a.Token))
	if a.Token != "" && a.TokenFile != "" {
		k.check("alerts.token_file", errors.New("alerts.token is set too: keep one of the two"))
	}
	if (a.Token != "" || a.TokenFile != "") && !h.Listen.Loopback() && h.TLS.Cert == "" && !h.BehindTLSProxy {
		key := keyToken
		if a.Token == "" {
			key = "alerts.token_file"
		}
		k.check(key, fmt.Errorf("other hosts can reach %s, so the token would cross the network in the clear: "+
			"set http.tls.cert and http.tls.key, or http.behind_tls_proxy if a proxy has TLS", h.Listen))
	}
	k.check("alerts.profile", oneOf(a.Profile, ProfileCAP, ProfileWEA, ProfileUK))
	languageTag := regexp.MustCompile(`^[a-z]{2,3}(-[a-z0-9]{1,8})*$`)
	for _, tag := range a.Languages {
		if !languageTag.MatchString(tag) {
			k.check("alerts.languages", fmt.Errorf("%q is not a language tag: write one such as en or fr-CA", tag))
		}
	}
	for _, from := range slices.Sorted(maps.Keys(a.Identifiers)) {
		k.check(keyIdentifiers, checkOverride(from, a.Identifiers[from]))
	}
}

// checkOverride follows TS 23.041 table 9.4.1.2.2-1.
func checkOverride(from, to pws.MessageID) error {
	const first, last = 4370, 4399
	tests := []pws.MessageID{4380, 4381, 4382, 4393, 4394, 4395, 4398, 4399}
	switch {
	case from < first || from > last:
		return fmt.Errorf("no profile picks %d: replace one of %d to %d", from, first, last)
	case slices.Contains(tests, from) && !slices.Contains(tests, to):
		return fmt.Errorf("%d: %d would make a test a real warning: choose another test identifier", from, to)
	}
	return nil
}
