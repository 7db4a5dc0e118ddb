package n50

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
)

// TLS names the PEM files of one end.
type TLS struct {
	// Cert and Key are what this end shows.
	Cert, Key string
	// CA signs what the other end shows.
	CA string
}

// Check says why the files cannot be used, or returns nil.
func (t TLS) Check() error {
	_, _, err := t.load()
	return err
}

// load returns the settings for accepting, which are nil without a certificate, and for dialling,
// which trust the system's CAs as well.
func (t TLS) load() (accept, dial *tls.Config, _ error) {
	dial = &tls.Config{MinVersion: tls.VersionTLS12}
	if (t.Cert == "") != (t.Key == "") {
		return nil, nil, errors.New("a certificate and its key go together: name both files")
	}
	if t.Cert != "" {
		pair, err := tls.LoadX509KeyPair(t.Cert, t.Key)
		if err != nil {
			return nil, nil, fmt.Errorf("the certificate %s and its key %s cannot be used (%w): name readable PEM files of one pair", t.Cert, t.Key, err)
		}
		dial.Certificates = []tls.Certificate{pair}
		accept = &tls.Config{MinVersion: tls.VersionTLS12, Certificates: dial.Certificates, NextProtos: []string{"h2", "http/1.1"}}
	}
	if t.CA == "" {
		return accept, dial, nil
	}
	own := x509.NewCertPool()
	pem, err := os.ReadFile(t.CA)
	if err == nil && !own.AppendCertsFromPEM(pem) {
		err = errors.New("it holds no certificate")
	}
	if err != nil {
		return nil, nil, fmt.Errorf("the CA file %s cannot be used (%w): name a readable PEM file of certificates", t.CA, err)
	}
	if dial.RootCAs, err = x509.SystemCertPool(); err != nil {
		dial.RootCAs = x509.NewCertPool()
	}
	dial.RootCAs.AppendCertsFromPEM(pem)
	if accept != nil {
		accept.ClientCAs, accept.ClientAuth = own, tls.RequireAndVerifyClientCert
	}
	return accept, dial, nil
}
