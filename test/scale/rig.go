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
	nodes           int
	addrs           addresses
	subject, driver *exec.Cmd
	orders          *json.Encoder
	timings         *json.Decoder
}

func (b *bench) start(nodes int, floor bool) (*rig, error) {
	r := &rig{nodes: nodes}
	b.rigs = append(b.rigs, r)
	var err error
	if floor {
		r.subject, err = self(role{Floor: true, SCTP: b.sctp, Nodes: nodes})
	} else {
		r.subject = b.serve()
	}
	if err == nil {
		err = r.startSubject()
	}
	if err == nil {
		r.driver, err = self(role{SCTP: b.sctp, Nodes: nodes, Variants: b.variants, Subject: r.addrs})
	}
	if err == nil {
		err = r.startDriver()
	}
	return r, err
}

// serve returns the relay's command. Only the ports, the log's format and any plan differ from the defaults.
func (b *bench) serve() *exec.Cmd {
	cmd := exec.Command(b.relay, "serve")
	cmd.Env = append(os.Environ(), "PWSRELAY_LOG_FORMAT=json")
	for _, key := range []string{"CBC", "S1", "N2", "HTTP"} {
		cmd.Env = append(cmd.Env, "PWSRELAY_"+key+"_LISTEN=127.0.0.1:0")
	}
	if b.cells != "" {
		cmd.Env = append(cmd.Env, "PWSRELAY_CELLS="+b.cells)
	}
	if !b.sctp {
		cmd.Env = append(cmd.Env, "PWSRELAY_TRANSPORT=tcp")
	}
	return cmd
}

func self(r role) (*exec.Cmd, error) {
	text, errRole := json.Marshal(r)
	path, errPath := os.Executable()
	cmd := exec.Command(path)
	cmd.Env = append(os.Environ(), roleVariable+"="+string(text))
	return cmd, errors.Join(errRole, errPath)
}

func launch(cmd *exec.Cmd) error {
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd.Start()
}

func (r *rig) startSubject() error {
	stderr, err := r.subject.StderrPipe()
	if err == nil {
		err = launch(r.subject)
	}
	if err != nil {
		return err
	}
	log := bufio.NewReader(stderr)
	for said := []byte(nil); !r.addrs.CBC.IsValid(); {
		line, err := log.ReadBytes('\n')
		if said = append(said, line...); err != nil {
			return fmt.Errorf("%s did not start: %s", r.subject.Path, said)
		}
		_ = json.Unmarshal(line, &r.addrs) // other lines may come before the one with the addresses
	}
	go func() { _, _ = io.Copy(io.Discard, log) }()
	return nil
}

func (r *rig) startDriver() error {
	orders, errIn := r.driver.StdinPipe()
	timings, errOut := r.driver.StdoutPipe()
	r.driver.Stderr = os.Stderr
	if err := errors.Join(errIn, errOut); err != nil {
		return err
	}
	r.orders, r.timings = json.NewEncoder(orders), json.NewDecoder(timings)
	if err := launch(r.driver); err != nil {
		return err
	}
	_, err := r.side(round{})() // it returns once every node is connected
	return err
}

// rest lets the last round's work end, such as the relay's log line and the kernel's acknowledgements.
const rest = 5 * time.Millisecond

func (r *rig) side(order round) side {
	return func() (t timing, err error) {
		if err = r.orders.Encode(order); err == nil {
			err = r.timings.Decode(&t)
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
	for _, cmd := range []*exec.Cmd{r.subject, r.driver} {
		if cmd != nil && cmd.Process != nil && cmd.ProcessState == nil {
			_ = cmd.Process.Kill()
			_ = cmd.Wait()
		}
	}
}
