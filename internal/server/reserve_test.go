package server

import "testing"

func TestNodesGetWhatTheFileLimitLeaves(t *testing.T) {
	for _, c := range []struct {
		config          string
		fileLimit, want int
	}{
		{"", 64, 32},
		{"", 256, 192},
		{"n2.core: amf", 256, 96},
		{"", 4096, 3840},
		{"", 20000, 19488},
		{"s1.core: mme", 131072, 50000}, // the unit's limit holds the default, also inline
		{"limits.associations: 7", noFileLimit, 7},
	} {
		s := bare(t, c.config)
		if s.fileLimit = c.fileLimit; s.maxAssociations() != c.want {
			t.Errorf("%+v: got %d", c, s.maxAssociations())
		}
	}
}
