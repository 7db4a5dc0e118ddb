// Package cbs says what a warning means to a handset: the formats and rules of the Cell
// Broadcast Service in TS 23.041 and TS 23.038.
//
// Encoding is strict, and its errors name what cannot be carried. Decoding never fails: it
// returns what a handset could read, with a list of what is wrong. Decoded text comes from the
// sender and may hold control characters or markup, so escape it for the place where it is shown.
package cbs
