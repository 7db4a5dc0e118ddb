// Package ap holds what SBc-AP, S1AP and NGAP have in common: aligned PER (X.691), the PDU
// envelope, the IE container with its criticality rules, and the values they share.
//
// A Codec pairs the encoder and the decoder of one ASN.1 type. A Table lists a message's IEs, and
// drives both directions. A Protocol is a set of tables. All three are built once and never
// change, so any number of goroutines may use them.
package ap
