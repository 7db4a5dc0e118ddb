package main

import "github.com/spf13/cobra"

func newSend() *cobra.Command { return &cobra.Command{Use: "send"} }
