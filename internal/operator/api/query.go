package api

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// refusal is an error that is the client's.
type refusal struct {
	status  int
	message string
}

func (r refusal) Error() string { return r.message }

func badParameter(name string, err error) error {
	return refusal{http.StatusBadRequest, fmt.Sprintf("%s: %v", name, err)}
}

func number(r *http.Request, name string, absent int) (int, error) {
	text := r.URL.Query().Get(name)
	if text == "" {
		return absent, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 0 {
		return 0, badParameter(name, fmt.Errorf("%q is not a whole number of 0 or more", text))
	}
	return n, nil
}

// choice returns a parameter that has one of some values, or "" if it is absent.
func choice[T ~string](r *http.Request, name string, values ...T) (T, error) {
	value := T(strings.ToLower(r.URL.Query().Get(name)))
	if value != "" && !slices.Contains(values, value) {
		return "", badParameter(name, fmt.Errorf("%q is not one of %s", value, display.List(values, len(values))))
	}
	return value, nil
}

// flag reads a parameter that is true or false. One that is given with no value is true.
func flag(r *http.Request, name string) (bool, error) {
	query := r.URL.Query()
	if query.Get(name) == "" {
		return query.Has(name), nil
	}
	on, err := strconv.ParseBool(query.Get(name))
	if err != nil {
		return false, badParameter(name, fmt.Errorf("%q is neither true nor false", query.Get(name)))
	}
	return on, nil
}

// page is the part of a list that a client asks for.
type page struct{ offset, limit int }

func pageOf(r *http.Request, defaultLimit int) (p page, err error) {
	if p.offset, err = number(r, "offset", 0); err == nil {
		p.limit, err = number(r, "limit", defaultLimit)
	}
	return p, err
}

func cut[E any](p page, list []E) []E {
	list = list[min(p.offset, len(list)):]
	return list[:min(p.limit, len(list))]
}

// parseTAI reads a TAI, or a TAC of the relay's PLMN.
func (a *API) parseTAI(text string) (pws.TAI, error) {
	if !strings.Contains(text, "/") {
		text = a.opts.PLMN.String() + "/" + text
	}
	return pws.ParseTAI(text)
}

func (a *API) taisOf(r *http.Request) ([]pws.TAI, error) {
	return parseEach("tai", r.URL.Query()["tai"], a.parseTAI)
}

func parseEach[S ~string, T any](name string, texts []S, parse func(string) (T, error)) (values []T, err error) {
	for _, text := range texts {
		value, err := parse(string(text))
		if err != nil {
			return nil, badParameter(name, err)
		}
		values = append(values, value)
	}
	return values, nil
}

// parseNodeID reads what wire.NodeID writes.
func parseNodeID(text string) (pws.NodeID, error) {
	if name, unknown := strings.CutSuffix(text, ":unknown"); unknown {
		kind, err := pws.ParseNodeKind(name)
		return pws.NodeID{Kind: kind}, err
	}
	return pws.ParseNodeID(text)
}

func nodeParameter(r *http.Request) (id pws.NodeID, given bool, err error) {
	if !r.URL.Query().Has("node") {
		return id, false, nil
	}
	if id, err = parseNodeID(r.URL.Query().Get("node")); err != nil {
		err = badParameter("node", err)
	}
	return id, true, err
}

// words is what someone looks for, in lower case.
type words string

func wordsOf(r *http.Request) words {
	return words(strings.ToLower(strings.TrimSpace(r.URL.Query().Get("q"))))
}

// in reports whether one of the texts holds the words, and are whether one is nothing else.
func (w words) in(texts ...string) bool {
	return slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(strings.ToLower(text), string(w)) })
}

func (w words) are(texts ...string) bool {
	return slices.ContainsFunc(texts, func(text string) bool { return strings.EqualFold(text, string(w)) })
}
