package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pwsrelay/pwsrelay/internal/display"
	"github.com/pwsrelay/pwsrelay/internal/tool/decode"
)

func newDecode() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "decode [FILE... | HEX...]",
		Short: "Explain the PDUs of SBc-AP, S1AP or NGAP in a capture or in hex",
		Long: `Explain every PDU in some files, in the arguments, or else on standard input.
It reads pcap and pcapng, hex with any separators, and dumps from Wireshark, tshark, tcpdump, xxd or a log.
It exits 1 if a PDU cannot be used, or there is none. Broken content in a sound PDU is listed as a problem.`,
		Example: `  pwsrelay decode 20 00 00 14 00 00 03 00 05 00 02 11 12 00 0b 00 02 40 10 00 01 00 01 00
  pwsrelay decode lab.pcapng --protocol ngap
  tcpdump -i any -U -w - sctp | pwsrelay decode`,
	}
	var protocol decode.Protocol
	valueFlag(cmd, &protocol, decode.ParseProtocol, "protocol", "the `protocol`: sbcap, s1ap or ngap (default: by the PPID, or else by the IEs)")
	cmd.RunE = escaped(func(cmd *cobra.Command, args []string) error {
		return interruptibly(cmd, "the input", func() error { return decodeArguments(cmd, args, protocol) })
	})
	return cmd
}

func decodeArguments(cmd *cobra.Command, args []string, protocol decode.Protocol) error {
	out := cmd.OutOrStdout()
	if len(args) == 0 || slices.Equal(args, []string{"-"}) {
		prompt(cmd, "the hex")
		return decode.Input(out, cmd.InOrStdin(), protocol)
	}
	if !slices.ContainsFunc(args, namesFile) {
		return decode.Input(out, strings.NewReader(strings.Join(args, " ")), protocol)
	}
	var failures []error
	for i, path := range args {
		if i > 0 {
			fmt.Fprintln(out)
		}
		if len(args) > 1 {
			fmt.Fprintf(out, "File %s\n", display.Text(path))
		}
		f, err := os.Open(path)
		if err == nil {
			if err = errors.Join(decode.Input(out, f, protocol), f.Close()); err != nil {
				err = fmt.Errorf("%s: %w", path, err)
			}
		}
		failures = append(failures, err)
	}
	return errors.Join(failures...)
}

// namesFile reports whether an argument is meant as a file, even one that is missing. Hex is hex
// whatever files there are.
func namesFile(arg string) bool {
	if strings.Trim(arg, "0123456789abcdefABCDEF") == "" {
		return false
	}
	_, err := os.Stat(arg)
	return err == nil || regexp.MustCompile(`^[^\s#=]*(/[\w-]+|\.[A-Za-z]\w*)$`).MatchString(arg)
}

// prompt asks for standard input, if that is a terminal.
func prompt(cmd *cobra.Command, what string) {
	if f, ok := cmd.InOrStdin().(*os.File); ok {
		null, _ := os.Stat(os.DevNull)
		if info, err := f.Stat(); err == nil && info.Mode()&os.ModeCharDevice != 0 && !os.SameFile(info, null) {
			fmt.Fprintf(cmd.ErrOrStderr(), "Paste %s, then press Ctrl-D.\n", what)
		}
	}
}

// interruptibly lets Ctrl-C end the command during a read, which cannot itself be interrupted.
func interruptibly(cmd *cobra.Command, what string, read func() error) error {
	done := make(chan error, 1)
	go func() { done <- read() }()
	select {
	case err := <-done:
		return err
	case <-cmd.Context().Done():
		return fmt.Errorf("interrupted while reading %s", what)
	}
}

// readInput reads standard input, and prompts for it on a terminal.
func readInput(cmd *cobra.Command, what string, most int64) (string, error) {
	prompt(cmd, what)
	var data []byte
	if err := interruptibly(cmd, what, func() (err error) {
		data, err = io.ReadAll(io.LimitReader(cmd.InOrStdin(), most+1))
		return err
	}); err != nil {
		return "", err
	}
	if int64(len(data)) > most {
		return "", fmt.Errorf("standard input has more than %d bytes, which is too much for %s", most, what)
	}
	return string(data), nil
}
