// Package transport carries whole messages over an association, with a bounded writer.
//
// An association runs on kernel SCTP (Linux only) or on the lab link, and behaves alike on both.
// While idle it costs no thread and no buffer, and with [Conn.Follow] no goroutine either.
//
// A [Registry] hands listeners and associations over to the next program, with all that they hold.
//
// # The lab link
//
// The lab link puts the same messages on TCP, for hosts without SCTP. It is no 3GPP protocol.
// Numbers are big-endian. Each side begins with a hello, without waiting for the other's:
//
//	4 octets  "PWSL"
//	1 octet   version, 1
//	2 octets  outbound streams wanted, at least 1
//	2 octets  inbound streams accepted, at least 1
//	1 octet   line feed, so that a text server dialled by mistake answers at once
//
// As in SCTP, a side may use as many streams as it wants and the other accepts. Frames follow:
//
//	4 octets  length of the data, at least 1
//	2 octets  stream
//	4 octets  payload protocol identifier
//	          data
//
// A FIN between frames is an orderly close, which the other side answers by closing too.
// A reset is an abort.
package transport
