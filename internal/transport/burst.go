package transport

// ReceiveBursts is Receive for a proxy: each call of handle gets all the messages that one read
// brought, which on SCTP is one. The slice is handle's to change, and valid only during the call.
func (c *Conn) ReceiveBursts(handle func([]Message) error) error {
	lab, _ := c.link.(*labLink)
	var burst []Message
	return c.Receive(func(m Message) error {
		for burst = burst[:0]; m.Data != nil; m = lab.buffered() {
			burst = append(burst, m)
		}
		defer clear(burst) // an idle association must not keep its last buffer alive
		return handle(burst)
	})
}

// ForwardBurst is Forward for each message in turn, up to the first error. The lab link writes
// them with one system call, and so a Send overtakes all of them or none.
func (c *Conn) ForwardBurst(burst []Message) error {
	if _, lab := c.link.(*labLink); lab && len(burst) > 1 {
		buffer := largeBuffers.Get().(*[largeBuffer]byte)
		defer largeBuffers.Put(buffer)
		frames := buffer[:0]
		for len(burst) > 0 && c.check(burst[0]) == nil && len(frames)+headerSize+len(burst[0].Data) <= min(largeBuffer, c.maxMessage) {
			var header [headerSize]byte
			putHeader(&header, burst[0])
			frames, burst = append(append(frames, header[:]...), burst[0].Data...), burst[1:]
		}
		if len(frames) > 0 {
			if err := c.push(outgoing{Message: Message{Data: frames}, framed: true}); err != nil {
				return err
			}
		}
	}
	for _, m := range burst {
		if err := c.Forward(m); err != nil {
			return err
		}
	}
	return nil
}

// buffered returns the next message if it has been read already. A faulty frame waits for the next
// read to report it. A nil link has none.
func (l *labLink) buffered() (m Message) {
	if l != nil {
		m, _ = takeFrame(&l.buffer, l.in, l.maxReceive)
	}
	return m
}
