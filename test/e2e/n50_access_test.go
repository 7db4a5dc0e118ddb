package e2e

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/peer/n50"
	"github.com/pwsrelay/pwsrelay/internal/server"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
	"github.com/pwsrelay/pwsrelay/internal/tool/send/cbcf"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// n50Certificate writes a key, and a certificate for 127.0.0.1 that is its own CA.
func n50Certificate(t *testing.T, name string) (cert, key string) {
	t.Helper()
	public, private, errKey := ed25519.GenerateKey(nil)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, IPAddresses: []net.IP{{127, 0, 0, 1}}, IsCA: true, BasicConstraintsValid: true,
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
	}
	certDER, errCert := x509.CreateCertificate(rand.Reader, template, template, public, private)
	keyDER, errDER := x509.MarshalPKCS8PrivateKey(private)
	cert, key = filepath.Join(t.TempDir(), name+".crt"), filepath.Join(t.TempDir(), name+".key")
	if err := errors.Join(errKey, errCert, errDER,
		os.WriteFile(cert, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER}), 0o600),
		os.WriteFile(key, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}), 0o600),
	); err != nil {
		t.Fatal(err)
	}
	return cert, key
}

func TestN50ClientCertificates(t *testing.T) {
	relayCert, relayKey := n50Certificate(t, "relay")
	cert, key := n50Certificate(t, "cbcf")
	otherCert, otherKey := n50Certificate(t, "other")
	l := newN50Lab(t, func(c *config.Config) { c.N50.TLS = config.TLS{Cert: relayCert, Key: relayKey, ClientCA: cert} })
	client := func(files n50.TLS) *cbcf.Client {
		c, err := cbcf.New(cbcf.Options{Address: l.N50.String(), TLS: files})
		l.must(err)
		t.Cleanup(func() { _ = c.Close(l.ctx) })
		return c
	}
	for name, files := range map[string]n50.TLS{
		"cleartext": {}, "no certificate": {CA: relayCert},
		"another CA's certificate": {CA: relayCert, Cert: otherCert, Key: otherKey},
		"no trust in the relay":    {CA: otherCert, Cert: cert, Key: key},
	} {
		if _, err := client(files).Transfer(l.ctx, n50Transfer{Message: n50Write(1)}.request()); err == nil {
			t.Errorf("a client with %s was served", name)
		}
	}
	l.AwaitLog(t, 1, "connection failed", "certificate")

	// A callback over TLS, which asks for the relay's certificate in turn.
	pair, err := tls.LoadX509KeyPair(cert, key)
	l.must(err)
	callers := make(chan string, 1)
	callback := n50Callback(t, "127.0.0.1", &tls.Config{Certificates: []tls.Certificate{pair}, ClientAuth: tls.RequireAnyClientCert},
		func(_ http.ResponseWriter, r *http.Request) { callers <- r.TLS.PeerCertificates[0].Subject.CommonName })
	trusted, err := os.ReadFile(relayCert)
	l.must(err)
	http1 := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{Certificates: []tls.Certificate{pair}, RootCAs: x509.NewCertPool()}}}
	http1.Transport.(*http.Transport).TLSClientConfig.RootCAs.AppendCertsFromPEM(trusted)
	defer http1.CloseIdleConnections()
	resp, err := http1.Post("https://"+l.N50.String()+n50Root+"/subscriptions", "application/json",
		strings.NewReader(`{"n2InformationClass":"PWS-BCAL","n2NotifyCallbackUri":"`+callback+`"}`))
	l.must(err)
	l.must(resp.Body.Close())
	if location := resp.Header.Get("Location"); !strings.HasPrefix(location, "https://") {
		t.Fatalf("got %s with the Location %q", resp.Status, location)
	}

	good := client(n50.TLS{CA: relayCert, Cert: cert, Key: key})
	l.must(good.Subscribe(l.ctx, n50.ClassResults))
	l.transfer(good, n50Transfer{Message: n50Write(2), TAIs: n50TAIs(2), SendRANResponse: true})
	l.expectResults(good, pws.ProcedureWrite, n50Write(2).Ref, l.gnb2)
	if name := n50Receive(l, callers); name != "relay" || l.gnb2.Counts().Writes != 1 {
		t.Errorf("the callback saw %q, and the node %+v", name, l.gnb2.Counts())
	}
}

func TestN50TurnsStrangersAway(t *testing.T) {
	l := newN50Lab(t, func(c *config.Config) { c.N50.Allow = config.Networks{netip.MustParsePrefix("127.0.0.2/32")} })
	if _, err := l.cbcf().Transfer(l.ctx, n50Transfer{Message: n50Write(1)}.request()); err == nil || !strings.Contains(err.Error(), "n50.allow") {
		t.Errorf("got %v", err)
	}
	l.AwaitLog(t, 1, "caller refused", "n50.allow")
}

func TestN50BoundsConnections(t *testing.T) {
	l := newN50Lab(t)
	var conns []net.Conn
	for range 129 {
		conn, err := net.Dial("tcp", l.N50.String())
		l.must(err)
		defer func() { _ = conn.Close() }()
		conns = append(conns, conn)
	}
	l.AwaitLog(t, 1, "too many N50 connections")
	// The relay closes this one after its answer, which makes room.
	_, err := io.WriteString(conns[0], "GET / HTTP/1.0\r\n\r\n")
	l.must(err)
	_, err = io.ReadAll(conns[0])
	l.must(err)
	l.expectWrites(0, 0, 0)
}

func TestN50ListensOnSeveralAddresses(t *testing.T) {
	n50Callback(t, "127.0.0.2", nil, http.NotFound) // to skip where there is no such address
	l := newN50Lab(t, func(c *config.Config) { c.N50.Listen = append(c.N50.Listen, netip.MustParseAddrPort("127.0.0.2:0")) })
	l.expectWrites(0, 0, 0)
	l.N50 = netip.AddrPortFrom(netip.MustParseAddr("127.0.0.2"), l.N50.Port())
	l.expectWrites(0, 0, 0)
}

func TestN50SaysWhyItCannotStart(t *testing.T) {
	taken := testbed.Start(t, n50On).N50
	cert, key := n50Certificate(t, "relay")
	_, otherKey := n50Certificate(t, "other")
	for want, edit := range map[string]func(*config.Config){
		"n50.listen: " + taken.String() + " is in use": func(c *config.Config) { c.N50.Listen = config.Listen{taken} },
		"absent.crt":              func(c *config.Config) { c.N50.TLS = config.TLS{Cert: "absent.crt", Key: key} },
		"PEM files of one pair":   func(c *config.Config) { c.N50.TLS = config.TLS{Cert: cert, Key: otherKey} },
		"it holds no certificate": func(c *config.Config) { c.N50.TLS = config.TLS{Cert: cert, Key: key, ClientCA: key} },
	} {
		s, err := server.Start(testbed.Config(t, n50On, edit), "test", zap.NewNop())
		if err == nil {
			s.Abort()
		}
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("got %v, want one line with %q", err, want)
		}
	}
}
