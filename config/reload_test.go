package config

import (
	"slices"
	"strings"
	"testing"
)

func TestChangeKeepsTheKeysThatMustWait(t *testing.T) {
	next := everyValue()
	change, err := Default().ChangeTo(next)
	if err != nil {
		t.Fatal(err)
	}
	wantEqual(t, next, everyValue())
	wantEqual(t, change.Waiting, strings.Fields(`name pool_member plmn transport cbc.listen s1.listen n2.listen
		sctp.heartbeat sctp.rto_min sctp.rto_max sctp.max_retransmissions sctp.path_max_retransmissions sctp.dscp
		http.listen http.tls.cert http.tls.key n50.listen n50.tls.cert n50.tls.key n50.tls.client_ca state`))
	wantEqual(t, slices.DeleteFunc(allKeys(), func(key string) bool {
		return slices.Contains(change.Applied, key) != slices.Contains(change.Waiting, key)
	}), []string{"n2.core_loss", keyToken}) // these two did not change

	again, err := change.Config.ChangeTo(next)
	wantEqual(t, []any{again.Applied, again.Waiting, err}, []any{[]string(nil), change.Waiting, nil})
}

func TestChangeTakesOtherCertificatesAndTokens(t *testing.T) {
	change, err := mustParse(t, "http.tls: {cert: a, key: k}\nalerts.token: a").ChangeTo(mustParse(t, "http.tls: {cert: b, key: k}\nalerts.token: b"))
	wantEqual(t, []any{change.Applied, change.Waiting, err}, []any{[]string{"http.tls.cert", keyToken}, []string(nil), nil})
}

func TestChangeCannotOpenADoorThatTheOldListenerLeavesUnguarded(t *testing.T) {
	open := mustParse(t, "http.listen: ':9168'")
	for _, text := range []string{"alerts.token: a", "alerts.token: a\nhttp: {listen: ':9168', tls: {cert: c, key: k}}"} {
		_, err := open.ChangeTo(mustParse(t, text))
		wantError(t, err, "http.", "in the clear")
	}
}
