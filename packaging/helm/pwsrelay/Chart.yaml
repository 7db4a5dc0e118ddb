apiVersion: v2
name: pwsrelay
description: Relays public warnings from Cell Broadcast Centres to 4G and 5G cells
type: application
version: 1.0.0
kubeVersion: ">=1.20.0-0" # SCTP is on by default
