package upgrade

import (
	"bytes"
	"errors"
	"maps"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/transport"
)

func written(t testing.TB) []byte {
	var h Handover
	var b bytes.Buffer
	if err := errors.Join(
		Put(&h, "part", struct{ Kept, Gone int }{1, 2}), Put(&h, "empty", []string(nil)),
		h.Write(&b, map[transport.SocketName]int{"association/1": 7}),
	); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func TestLaterReleaseMayAddFields(t *testing.T) {
	h, descriptors, err := Read(bytes.NewReader(written(t)))
	if err != nil || !maps.Equal(descriptors, map[transport.SocketName]int{"association/1": 7}) {
		t.Fatal(descriptors, err)
	}
	type later struct{ Kept, Added int }
	if part, found, err := Get[later](h, "part"); part != (later{Kept: 1}) || !found || err != nil {
		t.Error(part, found, err)
	}
	if _, found, err := Get[[]string](h, "empty"); !found || err != nil {
		t.Error("an empty part:", found, err)
	}
	if _, found, err := Get[later](h, "added"); found || err != nil {
		t.Error("a part that is not there:", found, err)
	}
	if _, found, err := Get[string](h, "part"); found || err == nil || !strings.Contains(err.Error(), "the state of part") {
		t.Error("a part of another type:", found, err)
	}
}

func TestWhatCannotBeReadIsNamed(t *testing.T) {
	good := string(written(t))
	for input, want := range map[string]string{
		"":                                       "no hand-over",
		"pwsrelay hand-over 1":                   "no hand-over",
		strings.Repeat("x", 1<<20):               "no hand-over",
		good[:len(good)-1]:                       "damaged",
		strings.Replace(good, " 1\n", " 2\n", 1): "not version 2: restart the relay instead",
		strings.Replace(good, " 1\n", " 0\n", 1): "not version 0",
	} {
		if _, _, err := Read(strings.NewReader(input)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q gave %v, want %q", input, err, want)
		}
	}
}

func TestQuestionOfALaterVersionIsRefused(t *testing.T) {
	var question, answer bytes.Buffer
	if err := writeHeaded(&question, Current+1, Question{}); err != nil {
		t.Fatal(err)
	}
	err := Answer(&question, &answer, func(Question) (Consent, error) { return Consent{}, nil })
	if err == nil || answer.Len() > 0 {
		t.Errorf("it answered %q (%v)", answer.String(), err)
	}
}

func TestOutputOfTheNewProgramIsBounded(t *testing.T) {
	var b bounded
	for range 3 {
		if n, err := b.Write(make([]byte, maxAnswer-1)); n != maxAnswer-1 || err != nil {
			t.Fatal(n, err)
		}
	}
	if b.text.Len() != maxAnswer {
		t.Errorf("%d bytes were kept", b.text.Len())
	}
}
