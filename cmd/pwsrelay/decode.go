package main

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pwsrelay/pwsrelay/internal/tool/decode"
)

func newDecode() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "decode [HEX...]",
		Short: "Explain a PDU of SBc-AP, S1AP or NGAP, down to its text",
		Long: `Explain one PDU, or several in a row, from the arguments or else from standard input.
The hex may have spaces, colons, commas and 0x, or be a dump from Wireshark, tcpdump, xxd or hexdump -C.
It exits 1 if a PDU cannot be used. Broken content in a sound PDU is listed as a problem.`,
		Example: `  pwsrelay decode 20 00 00 14 00 00 03 00 05 00 02 11 12 00 0b 00 02 40 10 00 01 00 01 00
  xxd warning.bin | pwsrelay decode --protocol ngap`,
	}
	var protocol decode.Protocol
	valueFlag(cmd, &protocol, decode.ParseProtocol, "protocol", "the `protocol`: sbcap, s1ap or ngap (default: whichever fits)")
	cmd.RunE = escaped(func(cmd *cobra.Command, args []string) error {
		text := strings.Join(args, " ")
		if len(args) == 0 || slices.Equal(args, []string{"-"}) {
			var err error
			if text, err = readInput(cmd, "the hex", decode.MaxInput); err != nil {
				return err
			}
		}
		data, err := decode.ParseHex(text)
		if err != nil {
			if _, statErr := os.Stat(text); statErr == nil {
				return fmt.Errorf("%s is a file: write pwsrelay decode < %s", text, shellQuote(text))
			}
			return err
		}
		return decode.PDUs(cmd.OutOrStdout(), data, protocol)
	})
	return cmd
}

// readInput reads standard input, and prompts for it on a terminal.
func readInput(cmd *cobra.Command, what string, most int64) (string, error) {
	if f, ok := cmd.InOrStdin().(*os.File); ok {
		null, _ := os.Stat(os.DevNull)
		if info, err := f.Stat(); err == nil && info.Mode()&os.ModeCharDevice != 0 && !os.SameFile(info, null) {
			fmt.Fprintf(cmd.ErrOrStderr(), "Paste %s, then press Ctrl-D.\n", what)
		}
	}
	var (
		data []byte
		err  error
	)
	done := make(chan struct{})
	go func() { // a read cannot be interrupted, but Ctrl-C must end the command
		data, err = io.ReadAll(io.LimitReader(cmd.InOrStdin(), most+1))
		close(done)
	}()
	select {
	case <-done:
	case <-cmd.Context().Done():
		return "", fmt.Errorf("interrupted while reading %s", what)
	}
	if int64(len(data)) > most {
		return "", fmt.Errorf("standard input has more than %d bytes, which is too much for %s", most, what)
	}
	return string(data), err
}
