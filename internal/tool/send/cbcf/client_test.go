package cbcf

import "testing"

func TestClientAddresses(t *testing.T) {
	for address, want := range map[string]string{
		"amf.example":                     "http://amf.example:29518",
		"::1":                             "http://[::1]:29518",
		"[::1]:80":                        "http://[::1]:80",
		"https://amf.example/":            "https://amf.example",
		"http://amf.example/namf-comm/v1": "http://amf.example",
		"sctp://amf.example":              "",
		"":                                "",
	} {
		c, err := New(Options{Address: address})
		if (err != nil) != (want == "") || err == nil && c.root.String() != want {
			t.Errorf("%q gives %+v (%v), want %q", address, c, err, want)
		}
	}
}
