//go:build linux

package packaging

import (
	"encoding/json"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/pwsrelay/pwsrelay/config"
	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/internal/testbed"
)

type service struct {
	Command     []string
	Environment map[string]string
	Volumes     []struct{ Type, Source string }
	Ports       []struct {
		HostIP string `json:"host_ip"`
	}
}

func (s service) variables() (all []string) {
	for name, value := range s.Environment {
		all = append(all, name+"="+value)
	}
	return all
}

// compose returns the services that files make together, and the relay's configuration.
func compose(t *testing.T, env []string, files ...string) (map[string]service, config.Config) {
	t.Helper()
	words := []string{"docker-compose", "--project-name", "lab"}
	for _, file := range files {
		words = append(words, "--file", file)
	}
	var project struct{ Services map[string]service }
	testbed.Must(t, json.Unmarshal([]byte(run(t, env, append(words, "config", "--format", "json")...)), &project))
	for name, s := range project.Services {
		for _, v := range s.Volumes {
			if _, err := os.Stat(v.Source); v.Type == "bind" && err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
		for _, p := range s.Ports {
			if p.HostIP != "127.0.0.1" {
				t.Errorf("%s publishes a port to other hosts", name)
			}
		}
	}
	return project.Services, checked(t, t.TempDir(), read(t, "../../config/container.yaml"), project.Services["pwsrelay"].variables()...)
}

func TestComposeLabNeedsNoSCTPAndItsSimulatorConnects(t *testing.T) {
	needTools(t)
	services, cfg := compose(t, nil, shipped+"compose/compose.yaml")
	aptest.Equal(t, cfg.Transport, config.TransportTCP)
	aptest.Equal(t, cfg.State != "", true)

	r := testbed.Serve(t, func(c *config.Config) { c.Transport = cfg.Transport })
	local := strings.NewReplacer("pwsrelay:36412", r.S1.String(), "pwsrelay:38412", r.N2.String())
	sim := exec.Command(testbed.Binary(t), strings.Fields(local.Replace(strings.Join(services["sim"].Command, " ")))...)
	sim.Env = services["sim"].variables()
	testbed.Run(t, sim)
	r.AwaitLog(t, 9, "node connected")
}

// Of each lab, these have only what its overlay relies on.
const (
	free5gcCompose = `
services:
  ueransim: {image: ueransim, networks: [privnet]}
networks:
  privnet: {ipam: {config: [subnet: 10.100.200.0/24]}}`
	dockerOpen5GS = `
services:
  amf: {image: amf}
networks:
  default: {name: docker_open5gs_default, ipam: {config: [subnet: 172.22.0.0/24]}}`
)

func TestOverlaysPutAHoldingRelayBeforeTheCore(t *testing.T) {
	needTools(t)
	_, cfg := compose(t, nil, write(t, t.TempDir(), "lab.yaml", free5gcCompose), shipped+"compose/free5gc.yaml")
	aptest.Equal(t, []any{cfg.PLMN.String(), cfg.N2.Core.String(), cfg.N2.CoreLoss}, []any{"208-93", "amf.free5gc.org:38412", config.CoreLossHold})

	files := []string{write(t, t.TempDir(), "lab.yaml", dockerOpen5GS), shipped + "compose/open5gs.yaml"}
	env := []string{"MCC=999", "MNC=70", "AMF_IP=172.22.0.10", "MME_IP=172.22.0.9"}
	_, cfg = compose(t, env, files...)
	aptest.Equal(t, []any{cfg.PLMN.String(), cfg.N2.Core.String(), cfg.N2.CoreLoss, cfg.S1.Listen.Off()}, []any{"999-70", "172.22.0.10:38412", config.CoreLossHold, true})
	_, cfg = compose(t, append(env, "RELAY_S1=:36412", "RELAY_N2=off"), files...)
	aptest.Equal(t, []any{cfg.S1.Listen.String(), cfg.S1.Core.String(), cfg.N2.Listen.Off()}, []any{"[::]:36412", "172.22.0.9:36412", true})
}
