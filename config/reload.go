package config

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// Change is what becomes of a configuration that a running relay reads.
type Change struct {
	// Config is the new configuration, but for the keys that wait, which have their old values.
	Config Config
	// Applied has the keys whose new values take effect, and Waiting those that cannot while the relay runs.
	Applied, Waiting []string
}

// ChangeTo compares the configuration in force with a new, valid one. It fails if the keys that
// would be applied are not valid beside those that must wait.
func (c Config) ChangeTo(next Config) (Change, error) {
	fixed := []string{"name", "pool_member", "plmn", "transport", "cbc.listen", "s1.listen", "n2.listen", "http.listen", "n50.listen", "sctp.", "state"}
	// A listener takes other certificates, but cannot start or stop speaking TLS.
	if (c.HTTP.TLS.Cert == "") != (next.HTTP.TLS.Cert == "") {
		fixed = append(fixed, "http.tls.")
	}
	if (c.N50.TLS.Cert == "") != (next.N50.TLS.Cert == "") {
		fixed = append(fixed, "n50.tls.")
	}
	change, old := Change{Config: next}, c.fields(nil)
	for i, f := range change.Config.fields(nil) {
		switch {
		case reflect.DeepEqual(f.place.Interface(), old[i].place.Interface()):
		case slices.ContainsFunc(fixed, func(prefix string) bool { return strings.HasPrefix(f.key, prefix) }):
			f.place.Set(old[i].place)
			change.Waiting = append(change.Waiting, f.key)
		default:
			change.Applied = append(change.Applied, f.key)
		}
	}
	if err := change.Config.Validate(); err != nil {
		return Change{}, fmt.Errorf("%s cannot change while the relay runs, and the rest does not fit the present value: %w", strings.Join(change.Waiting, ", "), err)
	}
	return change, nil
}
