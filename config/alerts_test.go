package config

import (
	"bytes"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
)

const secret = "s3cretvalue"

func TestTokenIsNeverPrinted(t *testing.T) {
	c := mustParse(t, "alerts.token: "+secret)
	token, err := c.Alerts.ReadToken()
	wantEqual(t, []any{string(token), err}, []any{secret, nil})
	asYAML, _ := c.YAML()
	asJSON, _ := json.Marshal(c)
	for _, text := range []string{string(asYAML), string(asJSON), fmt.Sprintf("%v", c), fmt.Sprintf("%#v", c), fmt.Sprintf("%q %[1]s", token)} {
		if strings.Contains(text, secret) || !strings.Contains(text, "hidden") {
			t.Errorf("printed as %s", text)
		}
	}
}

// An upgrade passes the configuration on as gob, where a hidden token would be one that anyone knows.
func TestTokenSurvivesGob(t *testing.T) {
	var stream bytes.Buffer
	var back Config
	err := errors.Join(gob.NewEncoder(&stream).Encode(mustParse(t, "alerts.token: "+secret)), gob.NewDecoder(&stream).Decode(&back))
	wantEqual(t, []any{string(back.Alerts.Token), err}, []any{secret, nil})
}

func TestTokenIsInNoError(t *testing.T) {
	for _, text := range []string{
		"alerts.token: % x", "alerts.token: “%”", `alerts.token: "%\e"`, "alerts.token: *%", "alerts.token: !% x", "alerts.token: [%]",
		"alerts.token: {%}", `alerts.token: "%`, "alerts.token: @%", "alerts.token:%", "alerts: {token:%}", "alerts: {token=%}", "alerts: {token %}",
		"alerts:\n  token:%", "alerts:\n  token:%\n  live: true", "alerts: %", "token: %", "alerts.tokn: %", "alerts.token: %\nalerts: {token: %}",
		"alerts.token: %\nhttp.listen: ':1'", "alerts.token: %" + strings.Repeat("x", maxText), "alerts.token_file: %",
	} {
		c, err := parse(strings.ReplaceAll(text, "%", secret))
		if err == nil {
			_, err = c.Alerts.ReadToken()
		}
		if err == nil || strings.Contains(err.Error(), secret) {
			t.Errorf("%.40q gave %v", text, err)
		}
	}
	for _, entry := range []string{"ALERTS_TOKEN=[% x]", "ALERTS_TOKN=%"} {
		t.Run(entry, func(t *testing.T) {
			setEnvironment(t, strings.ReplaceAll(entry, "%", secret))
			if _, err := Load(""); err == nil || strings.Contains(err.Error(), secret) {
				t.Errorf("got %v", err)
			}
		})
	}
}

// Anyone who has seen the file would know such a token.
func TestAnUnexpandedVariableIsNoToken(t *testing.T) {
	for _, text := range []string{"${TOKEN}", "$(token)"} {
		_, err := parse("alerts.token: " + text)
		wantError(t, err, "f.yaml:1: alerts.token", "not expanded")
	}
}

func TestTokenFile(t *testing.T) {
	t.Chdir(t.TempDir())
	for text, fault := range map[string]string{
		secret + "\n": "", "\ufeff" + secret + "\r\n": "", "\n": "is empty", secret + "\nmore": "one line", strings.Repeat(secret, maxFile): "shorten",
	} {
		if err := os.WriteFile("token", []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		token, err := Alerts{TokenFile: "token"}.ReadToken()
		if fault == "" {
			wantEqual(t, []any{string(token), err}, []any{secret, nil})
		} else if wantError(t, err, "alerts.token_file: token", fault); strings.Contains(fmt.Sprint(err), secret) {
			t.Errorf("the error has the token: %v", err)
		}
	}
}
