package decode

import (
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/free5gc/ngap/aper"
	"github.com/free5gc/ngap/ie"
	"github.com/free5gc/ngap/message"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// maxOtherNGAP bounds what is given to free5gc, whose values take far more memory than their PDU.
const maxOtherNGAP = 256 << 10

// readOtherNGAP reads a message that a relay does not handle, such as UE signalling. It leaves
// the reading as it is if free5gc does not know the procedure either.
func (r *reading) readOtherNGAP(pdu []byte, guessing bool) {
	m, body, err := message.ParseMessageType(slices.Clone(pdu[:pduHeader]))
	if err != nil || m == nil || len(body) > 0 {
		return
	}
	unknown, name := r.fault, reflect.TypeOf(m).Elem().Name()
	fail := func(fault pws.Fault, reason string) {
		r.fault = &pws.DecodeError{Fault: fault, Header: unknown.Header, Path: name, Reason: reason}
	}
	switch {
	case size(pdu) != len(pdu):
		fail(pws.FaultTransferSyntax, fmt.Sprintf("it has %d octets, and its length asks for %d", len(pdu), size(pdu)))
		return
	case len(pdu) > maxOtherNGAP:
		fail(pws.FaultReject, fmt.Sprintf("it is above %d KiB, which is the limit for such a message", maxOtherNGAP>>10))
		return
	}
	err = guarded(func() error { return m.UnmarshalBinary(slices.Clone(pdu[pduHeader:])) })
	known := 0
	for _, field := range reflect.ValueOf(m).Elem().Fields() {
		if !field.IsZero() {
			known++
		}
	}
	ies := len(ieIDs(pdu))
	switch {
	case guessing && known == 0 && len(pdu) > pduStart:
		fail(pws.FaultReject, "none of the IEs belongs in it")
		r.stranger = true
	case err != nil:
		// The IE that failed is among the known ones, and one alone may be there by chance.
		if fail(pws.FaultReject, rootCause(err)); known > 2 || !guessing && known >= min(ies, 1) {
			r.other = m
		}
	default:
		r.other, r.fault, r.ies, r.unread = m, nil, ies, max(0, ies-known)
		// Only the encoder knows which IEs of criticality ignore are mandatory.
		err = guarded(func() error { _, err := m.MarshalBinary(); return err })
		if err != nil && strings.HasPrefix(err.Error(), "mandatory field") {
			fail(pws.FaultSkipped, err.Error())
		}
	}
}

// guarded turns a panic of free5gc's into an error, so that one PDU cannot end a whole capture.
func guarded(f func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the decoder gave up: %v", cause)
		}
	}()
	return f()
}

// rootCause leaves out the layers of free5gc that an error passed through.
func rootCause(err error) string {
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return strings.Join(strings.Fields(err.Error()), " ")
}

// wordStart finds a capital that starts a word, after another word or after an abbreviation.
var wordStart = regexp.MustCompile(`([a-z])([A-Z])|([A-Z])([A-Z][a-z]{2})`)

// otherTitle spaces out the name of a message, as in "Initial UE Message".
func otherTitle(m message.Message) string {
	name := wordStart.ReplaceAllString(reflect.TypeOf(m).Elem().Name(), "$1$3 $2$4")
	return strings.NewReplacer("AMFCP", "AMF CP", "RANCP", "RAN CP", "UETNLA", "UE TNLA", "RIMI", "RIM I", "RATD", "RAT D").Replace(name)
}

// tree prints one of free5gc's values, with the names of the ASN.1 and each member indented.
func (s sheet) tree(depth int, label string, v reflect.Value) {
	for v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface {
		if v.IsNil() {
			return
		}
		if v.Kind() == reflect.Interface { // the alternative that a CHOICE took
			label += ": " + reflect.Indirect(v.Elem()).Type().Name()
		}
		v = v.Elem()
	}
	indented := strings.Repeat("  ", depth) + label
	if text, ok := leaf(v); ok {
		s.row(indented, "%s", text)
		return
	}
	if v.Kind() == reflect.Struct && v.NumField() == 1 && slices.Contains([]string{"Value", "List", "Choice"}, v.Type().Field(0).Name) {
		s.tree(depth, label, v.Field(0))
		return
	}
	fmt.Fprintf(s.out, "  %s\n", indented)
	if v.Kind() == reflect.Struct {
		s.members(depth+1, v)
		return
	}
	for i := range min(v.Len(), mostItems) {
		s.tree(depth+1, fmt.Sprintf("Item %d", i+1), v.Index(i))
	}
	if v.Len() > mostItems {
		fmt.Fprintf(s.out, "  %sand %d more\n", strings.Repeat("  ", depth+1), v.Len()-mostItems)
	}
}

func (s sheet) members(depth int, v reflect.Value) {
	for field, value := range v.Fields() {
		if field.IsExported() {
			s.tree(depth, field.Name, value)
		}
	}
}

// leaf returns the text of a value that takes one row.
func leaf(v reflect.Value) (string, bool) {
	switch x := v.Interface().(type) {
	case ie.PLMNIdentity:
		if len(x.Value) == len(pws.PLMN{}) {
			return pws.PLMN(x.Value).String(), true
		}
	case ie.Cause:
		if x.Choice != nil {
			return x.String(), true
		}
	case aper.BitString:
		return bitString(x), true
	case aper.Enumerated:
		return fmt.Sprintf("enumerated value %d", x), true
	}
	switch {
	case v.Kind() == reflect.Slice && v.Type().Elem().Kind() == reflect.Uint8:
		return fmt.Sprintf("%#x", v.Bytes()), true
	case v.Kind() == reflect.String:
		return `"` + v.String() + `"`, true
	}
	if v.Kind() == reflect.Struct || v.Kind() == reflect.Slice {
		return "", false
	}
	return fmt.Sprint(v.Interface()), true
}

func bitString(b aper.BitString) string {
	if b.BitLength > 64 || len(b.Bytes) > 8 || uint64(len(b.Bytes))*8 < b.BitLength {
		return fmt.Sprintf("%#x (%d bits)", b.Bytes, b.BitLength)
	}
	var n uint64
	for _, octet := range b.Bytes {
		n = n<<8 | uint64(octet)
	}
	return fmt.Sprintf("%#x (%d bits)", n>>(uint64(len(b.Bytes))*8-b.BitLength), b.BitLength)
}
