package sbcap_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/pwsrelay/pwsrelay/internal/ap/aptest"
	"github.com/pwsrelay/pwsrelay/pkg/pws"
	"github.com/pwsrelay/pwsrelay/pkg/sbcap"
)

const (
	writeHeader      = "000000"
	stopHeader       = "000100"
	responseHeader   = "200000"
	errorHeader      = "000240"
	indicationHeader = "000340"
)

var (
	ie, pdu, extended = aptest.IE, aptest.PDU, aptest.Extended

	id, serial    = ie(5, pws.Reject, "1112"), ie(11, pws.Reject, "4010")
	period, count = ie(10, pws.Reject, "003c"), ie(7, pws.Reject, "0000")
	accepted      = ie(1, pws.Reject, "00")
	bare          = write{Warning: pws.Warning{Ref: aptest.Ref(), Period: 60}}
)

// writeWith returns the IEs of bare, and more.
func writeWith(ies ...string) []string {
	return slices.Concat([]string{id, serial, period, count}, ies)
}

func refusal(cause sbcap.Cause, ies ...pws.IEFault) response {
	r := response{Ref: aptest.Ref(), Cause: cause}
	if ies != nil {
		r.Diagnostics = aptest.Listing(ies...)
	}
	return r
}

func errorIndication(cause sbcap.Cause, d *pws.Diagnostics) pws.Message {
	return sbcap.ErrorIndication{Cause: &cause, Diagnostics: d}
}

func TestClause45InAnyPDU(t *testing.T) {
	aboutWrite := aptest.About(0, pws.Initiating, pws.Reject)
	codec.CheckCases(t, []aptest.Case{
		{Name: "no octets", Fault: pws.FaultTransferSyntax, Reply: errorIndication(13, nil)},
		{Name: "fourth type of message", Hex: pdu("600000", id), Fault: pws.FaultTransferSyntax, Reply: errorIndication(13, nil)},
		{Name: "extended type of message", Hex: pdu("800000", id), Fault: pws.FaultTransferSyntax, Reply: errorIndication(13, nil)},
		{Name: "fourth criticality", Hex: pdu("0000c0", id), Fault: pws.FaultTransferSyntax, Reply: errorIndication(13, nil)},
		{
			Name: "type that the procedure lacks", Hex: pdu("400000", id, serial), Fault: pws.FaultTransferSyntax,
			Reply: errorIndication(13, aptest.About(0, pws.Unsuccessful, pws.Reject)),
		},
		{
			Name: "octets after the PDU", Hex: pdu(writeHeader, writeWith()...) + "00", Fault: pws.FaultTransferSyntax,
			Reply: errorIndication(13, aboutWrite),
		},
		{
			Name: "an area beyond the count of IEs", Hex: pdu(writeHeader, id, serial, period, count+ie(15, pws.Ignore, "400000000001")),
			Fault: pws.FaultTransferSyntax, Reply: errorIndication(13, aboutWrite),
		},
		{
			Name: "fewer IEs than counted", Hex: pdu(writeHeader, writeWith("")...), Fault: pws.FaultTransferSyntax,
			Reply: errorIndication(13, aboutWrite),
		},
		{
			Name: "unknown procedure, reject", Hex: pdu("004d00"), Fault: pws.FaultUnknownProcedure,
			Reply: errorIndication(16, aptest.About(77, pws.Initiating, pws.Reject)),
		},
		{
			Name: "unknown procedure, notify", Hex: pdu("204d80"), Fault: pws.FaultUnknownProcedure,
			Reply: errorIndication(17, aptest.About(77, pws.Successful, pws.Notify)),
		},
		{Name: "unknown procedure, ignore", Hex: pdu("004d40"), Fault: pws.FaultUnknownProcedure},
	})
}

func TestClause45InARequest(t *testing.T) {
	codec.CheckCases(t, []aptest.Case{
		{
			Name: "unknown IE, reject", Hex: pdu(writeHeader, writeWith(ie(99, pws.Reject, "00"), ie(98, pws.Notify, "00"), ie(97, pws.Ignore, "00"))...),
			Fault: pws.FaultReject, Reply: refusal(16, pws.IEFault{ID: 99}, pws.IEFault{ID: 98, Criticality: pws.Notify}),
		},
		{Name: "unknown IE, notify", Hex: pdu(writeHeader, writeWith(ie(99, pws.Notify, "00"))...), Fault: pws.FaultNotify, Message: bare},
		{Name: "unknown IE, ignore, has no place in the order", Hex: pdu(writeHeader, id, ie(99, pws.Ignore, "00"), serial, period, count), Message: bare},
		{
			Name: "out of range", Hex: pdu(writeHeader, id, serial, ie(10, pws.Reject, "1001"), count),
			Fault: pws.FaultReject, Path: "WriteReplaceWarningRequest.RepetitionPeriod", Reply: refusal(16, pws.IEFault{ID: 10}),
		},
		{
			Name: "mandatory IE unreadable, sent as ignore", Hex: pdu(writeHeader, id, serial, ie(10, pws.Ignore, "00"), count),
			Fault: pws.FaultReject, Reply: refusal(16, pws.IEFault{ID: 10}),
		},
		{
			Name: "mandatory IEs missing", Hex: pdu(writeHeader, id, serial), Fault: pws.FaultReject,
			Reply: refusal(16, pws.IEFault{ID: 10, Missing: true}, pws.IEFault{ID: 7, Missing: true}),
		},
		{
			Name: "serial number missing", Hex: pdu(stopHeader, id), Fault: pws.FaultReject,
			Reply: errorIndication(16, aptest.About(1, pws.Initiating, pws.Reject, pws.IEFault{ID: 11, Missing: true})),
		},
		{
			Name: "identifier unreadable", Hex: pdu(stopHeader, ie(5, pws.Reject, "11"), serial), Fault: pws.FaultReject,
			Reply: errorIndication(16, aptest.About(1, pws.Initiating, pws.Reject, pws.IEFault{ID: 5})),
		},
		{Name: "wrong order", Hex: pdu(writeHeader, serial, id, count, period), Fault: pws.FaultOrder, Message: bare},
		{Name: "repeated IE", Hex: pdu(writeHeader, writeWith(count)...), Fault: pws.FaultFalselyConstructed, Reply: refusal(18)},
		{
			Name: "repeated IE in a Stop", Hex: pdu(stopHeader, id, serial, serial), Fault: pws.FaultFalselyConstructed,
			Reply: sbcap.StopWarningResponse(refusal(18)),
		},
		{Name: "unexpected criticality", Hex: pdu("000040", ie(5, pws.Ignore, "1112"), ie(11, pws.Notify, "4010"), period, count), Message: bare},
		{
			Name: "unreadable payload is skipped in plain sight",
			Hex: pdu(writeHeader, writeWith(
				ie(18, pws.Ignore, "01"), ie(3, pws.Ignore, "4848"), ie(16, pws.Ignore, "005301"), ie(46, pws.Ignore, "0400"))...),
			Fault: pws.FaultSkipped, Path: "WriteReplaceWarningRequest.WarningType", Skipped: []pws.IEID{18, 3, 16, 46}, Message: bare,
		},
		{
			Name: "unreadable content, sent as reject", Hex: pdu(writeHeader, writeWith(ie(16, pws.Reject, "005301"))...),
			Fault: pws.FaultReject, Reply: refusal(16, pws.IEFault{ID: 16}),
		},
	})
}

func TestClause45InOtherMessages(t *testing.T) {
	about := func(ies ...pws.IEFault) *pws.Diagnostics { return aptest.About(3, pws.Initiating, pws.Ignore, ies...) }
	notified := pws.IEFault{ID: 99, Criticality: pws.Notify}
	codec.CheckCases(t, []aptest.Case{
		{
			Name: "indication, unknown IE, reject", Hex: pdu(indicationHeader, id, serial, ie(99, pws.Reject, "00")),
			Fault: pws.FaultReject, Reply: errorIndication(16, about(pws.IEFault{ID: 99})),
		},
		{
			Name: "indication, unknown IE, notify", Hex: pdu(indicationHeader, id, serial, ie(99, pws.Notify, "00")),
			Fault: pws.FaultNotify, Message: indication{Ref: aptest.Ref()}, Reply: errorIndication(17, about(notified)),
		},
		{Name: "indication, unknown IE, ignore", Hex: pdu(indicationHeader, id, serial, ie(99, pws.Ignore, "00")), Message: indication{Ref: aptest.Ref()}},
		{
			Name: "indication, IE missing", Hex: pdu(indicationHeader, serial),
			Fault: pws.FaultReject, Reply: errorIndication(16, about(pws.IEFault{ID: 5, Missing: true})),
		},
		{
			Name: "indication, repeated IE", Hex: pdu(indicationHeader, id, serial, id),
			Fault: pws.FaultFalselyConstructed, Reply: errorIndication(18, about()),
		},
		{
			Name: "indication, unreadable 5GS result", Hex: extended(indicationHeader, []string{id, serial}, ie(40, pws.Ignore, "4001")),
			Fault: pws.FaultReject, Reply: errorIndication(16, about(pws.IEFault{ID: 40})),
		},
		{
			Name: "failure of a gNB with no NR cells",
			Hex: extended("000640", []string{ie(33, pws.Reject, "000000000000000000"), ie(28, pws.Reject, "0000000000000000")},
				ie(37, pws.Ignore, "0000f1102800000020")),
			Fault: pws.FaultFalselyConstructed, Reply: errorIndication(18, aptest.About(6, pws.Initiating, pws.Ignore)),
		},
		{Name: "response, IE missing", Hex: pdu(responseHeader, id, serial), Fault: pws.FaultReject},
		{
			Name: "response, unknown IE, notify", Hex: pdu(responseHeader, id, serial, accepted, ie(99, pws.Notify, "00")),
			Fault: pws.FaultNotify, Message: refusal(0), Reply: errorIndication(17, aptest.About(0, pws.Successful, pws.Reject, notified)),
		},
		{Name: "Error Indication, cut short", Hex: errorHeader + "05", Fault: pws.FaultTransferSyntax},
		{Name: "Error Indication, fourth criticality", Hex: "0002c0", Fault: pws.FaultTransferSyntax},
		{Name: "Error Indication, unknown IE", Hex: pdu(errorHeader, ie(99, pws.Notify, "00")), Fault: pws.FaultNotify, Message: sbcap.ErrorIndication{}},
		{
			Name: "Error Indication, repeated IE", Hex: pdu(errorHeader, accepted, accepted),
			Fault: pws.FaultFalselyConstructed, Message: errorIndication(0, nil),
		},
	})
}

func TestStrictOrder(t *testing.T) {
	strict := codec
	strict.Unmarshal = sbcap.UnmarshalStrict
	strict.CheckCases(t, []aptest.Case{
		{Name: "right order", Hex: pdu(writeHeader, writeWith()...), Message: bare},
		{Name: "wrong order", Hex: pdu(writeHeader, id, serial, count, period), Fault: pws.FaultFalselyConstructed, Reply: refusal(18)},
		{Name: "wrong container", Hex: pdu(writeHeader, writeWith(ie(38, pws.Ignore, "00"))...), Fault: pws.FaultFalselyConstructed, Reply: refusal(18)},
		{
			Name: "indication", Hex: pdu(indicationHeader, serial, id), Fault: pws.FaultFalselyConstructed,
			Reply: errorIndication(18, aptest.About(3, pws.Initiating, pws.Ignore)),
		},
	})
}

func TestUsableRequestCarriesDiagnosticsForItsResponse(t *testing.T) {
	_, err := sbcap.Unmarshal(aptest.Hex(t, pdu(stopHeader, serial, id, ie(99, pws.Notify, "00"))))
	e := aptest.Fault(t, err)
	aptest.Equal(t, e.Fault, pws.FaultOrder)
	aptest.Equal(t, e.Diagnostics, aptest.Listing(pws.IEFault{ID: 99, Criticality: pws.Notify}))
}

func TestDiagnosticsListAtMost256IEs(t *testing.T) {
	_, err := sbcap.Unmarshal(aptest.Hex(t, pdu(writeHeader, writeWith(slices.Repeat([]string{ie(99, pws.Reject, "00")}, 300)...)...)))
	reply := codec.Decode(t, codec.Encode(t, sbcap.Reply(err))).(response)
	aptest.Equal(t, len(reply.Diagnostics.IEs), 256)
}

func TestUnreadableSelectorFailsTheRequest(t *testing.T) {
	var cases []aptest.Case
	for _, n := range []pws.IEID{14, 15, 28, 34, 35, 36, 37, 38, 47} {
		for _, crit := range []pws.Criticality{pws.Reject, pws.Ignore, pws.Notify} {
			bad, reply := ie(n, crit, "ffff"), refusal(16, pws.IEFault{ID: n})
			for name, hex := range map[string]string{
				"write IE":        pdu(writeHeader, writeWith(bad)...),
				"write extension": extended(writeHeader, writeWith(), bad),
			} {
				cases = append(cases, aptest.Case{Name: fmt.Sprint(name, " ", n, " ", crit), Hex: hex, Fault: pws.FaultReject, Reply: reply})
			}
			for name, hex := range map[string]string{
				"stop IE":        pdu(stopHeader, id, serial, bad),
				"stop extension": extended(stopHeader, []string{id, serial}, bad),
			} {
				cases = append(cases, aptest.Case{
					Name: fmt.Sprint(name, " ", n, " ", crit), Hex: hex, Fault: pws.FaultReject, Reply: sbcap.StopWarningResponse(reply),
				})
			}
		}
	}
	codec.CheckCases(t, cases)
}

func TestNothingWidensARequest(t *testing.T) {
	local := bare
	local.Area5GS.TAIs, local.NR, local.Test = aptest.TAIs(7), true, true
	area, selector, test := ie(35, pws.Ignore, "4000f110000007"), ie(38, pws.Ignore, "00"), ie(47, pws.Ignore, "00")
	codec.CheckCases(t, []aptest.Case{
		{Name: "5GS IEs among the ordinary ones", Hex: pdu(writeHeader, writeWith(area, selector, test)...), Fault: pws.FaultOrder, Message: local},
		{
			Name: "an EPS area among the extensions", Hex: extended(stopHeader, []string{id, serial}, ie(15, pws.Ignore, "400000000001")),
			Fault: pws.FaultOrder, Message: stop{Ref: aptest.Ref(), Area: pws.Area{EmergencyAreas: []pws.EmergencyAreaID{1}}},
		},
		{Name: "an area in both containers", Hex: extended(writeHeader, writeWith(area), area), Fault: pws.FaultFalselyConstructed, Reply: refusal(18)},
		{
			Name: "a list where one 5GS TAI belongs", Hex: extended(writeHeader, writeWith(), ie(35, pws.Ignore, "40 0000 00 00f110 000007")),
			Fault: pws.FaultReject, Reply: refusal(16, pws.IEFault{ID: 35}),
		},
		{
			Name: "a form of area of a later release", Hex: pdu(stopHeader, id, serial, ie(15, pws.Ignore, "800100")),
			Fault: pws.FaultReject, Reply: sbcap.StopWarningResponse(refusal(16, pws.IEFault{ID: 15})),
		},
		{
			Name: "a Stop that names a node", Hex: pdu(stopHeader, id, serial, ie(28, pws.Ignore, "0000f11000000010")),
			Fault: pws.FaultReject, Reply: sbcap.StopWarningResponse(refusal(16, pws.IEFault{ID: 28})),
		},
		{
			Name: "a Stop that is a test", Hex: extended(stopHeader, []string{id, serial}, test),
			Fault: pws.FaultReject, Reply: sbcap.StopWarningResponse(refusal(16, pws.IEFault{ID: 47})),
		},
	})
}

func TestExtensionsOfATAIAreSkipped(t *testing.T) {
	for _, crit := range []pws.Criticality{pws.Reject, pws.Ignore, pws.Notify} {
		list := "0001 80 00f110 0001 0000" + ie(900, crit, "abcd") + "00 00f110 0002"
		aptest.Equal(t, codec.Decode(t, aptest.Hex(t, pdu(stopHeader, id, serial, ie(14, pws.Reject, list)))),
			stop{Ref: aptest.Ref(), TAIs: aptest.TAIs(1, 2)})
	}
}
