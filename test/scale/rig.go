//go:build linux

package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"syscall"
	"time"
)

// addresses is where a relay or a floor listens, under the names of the relay's log.
type addresses struct {
	CBC  netip.AddrPort `json:"cbc"`
	S1   netip.AddrPort `json:"s1"`
	N2   netip.AddrPort `json:"n2"`
	HTTP string         `json:"http"`
}

// rig is a relay or a floor, with its driver. A driver is a process because two sets of 10,000
// sockets would pass a common limit on descriptors.
type rig struct {
	nodes     int
	addrs     addresses
	subject   *exec.Cmd
	driver    servant
	processes []*exec.Cmd
}

// setup says how a rig differs from a relay with the default settings.
type setup struct {
	nodes         int
	floor, inline bool
	variants      int // see role
	env           []string
}

func (b *bench) start(s setup) (r *rig, err error) {
	r = &rig{nodes: s.nodes}
	b.rigs = append(b.rigs, r)
	if s.inline {
		core, err := r.listener(self(role{Part: corePart, SCTP: b.sctp}))
		if err != nil {
			return r, err
		}
		s.env = append(s.env, "PWSRELAY_S1_CORE="+core.S1.String(), "PWSRELAY_N2_CORE="+core.N2.String())
	}
	if r.subject = b.serve(s.env); s.floor {
		r.subject = self(role{Part: floorPart, SCTP: b.sctp, Nodes: s.nodes})
	}
	if r.addrs, err = r.listener(r.subject); err != nil {
		return r, err
	}
	r.driver, err = r.servant(role{Part: driverPart, SCTP: b.sctp, Nodes: s.nodes, Variants: max(s.variants, variants), Subject: r.addrs})
	if err == nil {
		_, err = r.side(round{})() // it returns once every node is connected
	}
	return r, err
}

// serve returns the relay's command. Only the ports, the log's format and env differ from the defaults.
func (b *bench) serve(env []string) *exec.Cmd {
	cmd := exec.Command(b.relay, "serve")
	cmd.Env = append(os.Environ(), "PWSRELAY_LOG_FORMAT=json")
	for _, key := range []string{"CBC", "S1", "N2", "HTTP"} {
		cmd.Env = append(cmd.Env, "PWSRELAY_"+key+"_LISTEN=127.0.0.1:0")
	}
	if !b.sctp {
		cmd.Env = append(cmd.Env, "PWSRELAY_TRANSPORT=tcp")
	}
	cmd.Env = append(cmd.Env, env...)
	return cmd
}

func self(r role) *exec.Cmd {
	cmd := exec.Command("/proc/self/exe")
	cmd.Env = append(os.Environ(), roleVariable+"="+string(must(json.Marshal(r))))
	return cmd
}

func (r *rig) launch(cmd *exec.Cmd) error {
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	r.processes = append(r.processes, cmd)
	return cmd.Start()
}

// listener starts a process, and returns the addresses that it logs.
func (r *rig) listener(cmd *exec.Cmd) (addrs addresses, _ error) {
	stderr, err := cmd.StderrPipe()
	if err == nil {
		err = r.launch(cmd)
	}
	if err != nil {
		return addrs, err
	}
	log := bufio.NewReader(stderr)
	for said := []byte(nil); !addrs.CBC.IsValid(); {
		line, err := log.ReadBytes('\n')
		if said = append(said, line...); err != nil {
			return addrs, fmt.Errorf("%s did not start: %s", cmd.Path, said)
		}
		_ = json.Unmarshal(line, &addrs) // other lines may come before the one with the addresses
	}
	go func() { _, _ = io.Copy(io.Discard, log) }()
	return addrs, nil
}

// servant is a process that takes orders and answers, both in JSON.
type servant struct {
	*json.Encoder
	*json.Decoder
}

func (r *rig) servant(part role) (servant, error) {
	cmd := self(part)
	orders, errIn := cmd.StdinPipe()
	answers, errOut := cmd.StdoutPipe()
	cmd.Stderr = os.Stderr
	if err := errors.Join(errIn, errOut); err != nil {
		return servant{}, err
	}
	return servant{json.NewEncoder(orders), json.NewDecoder(answers)}, r.launch(cmd)
}

// rest lets the last round's work end, such as the relay's log line and the kernel's acknowledgements.
const rest = 5 * time.Millisecond

func (r *rig) side(order round) side {
	return func() (t timing, err error) {
		if err = r.driver.Encode(order); err == nil {
			err = r.driver.Decode(&t)
		}
		if err != nil {
			return t, fmt.Errorf("the driver of %d nodes failed: %w", r.nodes, err)
		}
		time.Sleep(rest)
		return t, nil
	}
}

// footprint returns the subject's peak resident memory in bytes, and its threads. Go never ends a
// thread, so that is a peak too.
func (r *rig) footprint() (peak, threads int, err error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", r.subject.Process.Pid))
	if err != nil {
		return 0, 0, err
	}
	m := regexp.MustCompile(`(?s)VmHWM:\s*(\d+) kB.*Threads:\s*(\d+)`).FindSubmatch(status)
	if m == nil {
		return 0, 0, errors.New("the kernel does not report peak memory and threads")
	}
	peak, errPeak := strconv.Atoi(string(m[1]))
	threads, errThreads := strconv.Atoi(string(m[2]))
	return peak * 1024, threads, errors.Join(errPeak, errThreads)
}

func (r *rig) close() {
	for _, cmd := range slices.Backward(r.processes) {
		if cmd.Process != nil && cmd.ProcessState == nil {
			_ = cmd.Process.Kill()
			_ = cmd.Wait()
		}
	}
}
