//go:build linux

package packaging

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
)

const chart = shipped + "helm/pwsrelay"

type object struct {
	Kind string
	Data map[string]string
	Spec struct {
		Ports []struct {
			Name, Protocol string
			Port           int
		}
		UpdateStrategy struct{ Type string } `yaml:"updateStrategy"`
		Template       map[string]any
	}
}

// release is what the chart renders.
type release struct {
	text    string
	objects map[string]object // by kind
	ports   []string          // of all its Services
	config  config.Config
}

func render(t *testing.T, flags ...string) release {
	t.Helper()
	flags = append([]string{chart, "--set=image.repository=pwsrelay"}, flags...)
	run(t, nil, append([]string{"helm", "lint", "--strict"}, flags...)...)
	r := release{text: run(t, nil, append([]string{"helm", "template", "lab"}, flags...)...), objects: map[string]object{}}
	for document := range strings.SplitSeq(r.text, "\n---\n") {
		var o object
		testbed.Must(t, yaml.Unmarshal([]byte(document), &o))
		r.objects[o.Kind] = o
		for _, p := range o.Spec.Ports {
			r.ports = append(r.ports, fmt.Sprint(p.Name, " ", p.Port, "/", p.Protocol))
		}
	}
	slices.Sort(r.ports)

	// The folder gets what the pod's volume would have, and no more.
	dir, files := t.TempDir(), r.objects["ConfigMap"].Data
	for name, text := range secrets(t) {
		if strings.Contains(r.text, "path: "+name+"}") {
			files[name] = text
		}
	}
	for name, text := range files {
		write(t, dir, name, text)
	}
	r.config = checked(t, dir, files["pwsrelay.yaml"])
	return r
}

func secrets(t *testing.T) map[string]string {
	server := httptest.NewTLSServer(nil)
	server.Close()
	pair := server.TLS.Certificates[0]
	key, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
	testbed.Must(t, err)
	encode := func(kind string, der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
	}
	return map[string]string{"token": "a-token", "tls.crt": encode("CERTIFICATE", pair.Certificate[0]), "tls.key": encode("PRIVATE KEY", key)}
}

func TestChartHasAServicePortForEachListener(t *testing.T) {
	needTools(t)
	r := render(t)
	aptest.Equal(t, r.ports, []string{"cbc 29168/SCTP", "http 9168/TCP", "n2 38412/SCTP", "s1 36412/SCTP"})
	aptest.Equal(t, r.config.State != "", true)
	holds(t, r.text, "--watch", "/readyz", "/healthz", "volumeClaimTemplates")

	r = render(t, "--set=config.transport=tcp,config.s1.listen=off,config.n2.listen=:4000,config.n50.listen=0.0.0.0,config.n50.allow=192.0.2.1",
		"--set=persistence.enabled=false,service.type=NodePort")
	aptest.Equal(t, r.ports, []string{"cbc 29168/TCP", "http 9168/TCP", "n2 4000/TCP", "n50 29518/TCP"})
	holds(t, r.text, "emptyDir", "externalTrafficPolicy: Local")
}

func TestChartNeverRollsAnInlineRelayNorAnyForItsConfiguration(t *testing.T) {
	needTools(t)
	standalone := render(t).objects["StatefulSet"].Spec
	aptest.Equal(t, standalone.UpdateStrategy.Type, "RollingUpdate")
	for _, key := range []string{"n2.core", "s1.core", `n2\.core`} {
		inline := render(t, "--set=config.catch_up=1m,config."+key+"=core").objects["StatefulSet"].Spec
		aptest.Equal(t, inline.UpdateStrategy.Type, "OnDelete")
		aptest.Equal(t, inline.Template, standalone.Template)
	}
}

func TestChartKeepsTheTokenInASecretAndOffTheNetwork(t *testing.T) {
	needTools(t)
	const token = "not-for-printing"
	r := render(t, "--set=token.value="+token+",tlsSecret=tls,serviceMonitor.enabled=true")
	aptest.Equal(t, []bool{strings.Contains(r.text, token), r.objects["Secret"].Data["token"] != "", r.config.Alerts.TokenFile != ""}, []bool{false, true, true})
	holds(t, r.text, "scheme: HTTPS", "scheme: https", "kind: ServiceMonitor")

	r = render(t, "--set=token.existingSecret=mine,config.http.behind_tls_proxy=true")
	aptest.Equal(t, []bool{r.objects["Secret"].Kind == "", r.config.Alerts.TokenFile != ""}, []bool{true, true})

	for values, cure := range map[string]string{
		"token.value=a": "set tlsSecret", "config.alerts.token=a": "set token.existingSecret", "image.repository=": "build the image",
		"config.http.listen=off": "the probes need", "multus.enabled=true": "multus.address",
	} {
		_, stderr, _ := try(t, nil, "helm", "template", chart, "--set=image.repository=pwsrelay,"+values)
		holds(t, stderr, cure)
	}
}

func TestChartJoinsTheN2NetworkOfTowards5GS(t *testing.T) {
	needTools(t)
	plan := write(t, t.TempDir(), "plan", "cell,lat,lon,radius\nnr:208-93/4097,48.7,-3.4,900\n")
	r := render(t, "--values", chart+"/values-towards5gs.yaml", "--set-file", `files.cells\.csv=`+plan, "--set=config.cells=/etc/pwsrelay/cells.csv")
	aptest.Equal(t, []string{r.config.N2.Listen.String(), r.config.N2.Core.String()}, []string{"10.100.50.252:38412", "10.100.50.249:38412"})
	aptest.Equal(t, r.objects["ConfigMap"].Data["cells.csv"], read(t, plan))
	holds(t, r.text, "kind: NetworkAttachmentDefinition", `\"ips\":[\"10.100.50.252/29\"]`)
}
