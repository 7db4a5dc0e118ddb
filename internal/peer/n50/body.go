package n50

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/textproto"
	"strings"
)

const (
	typeJSON      = "application/json"
	typeProblem   = "application/problem+json"
	typeMultipart = "multipart/related"
	typeNGAP      = "application/vnd.3gpp.ngap"

	// maxBody has room for the longest list of TAIs that NGAP and SBc-AP know, 65,535.
	maxBody  = 4 << 20
	maxParts = 8
	// ngapPartID is the Content-Id of the NGAP parts that this package sends.
	ngapPartID contentID = "n2msg"
)

// related is a body of JSON, and the binary parts that it may refer to.
type related struct {
	json   []byte
	binary map[contentID][]byte
}

// bare drops the angle brackets that RFC 2045 asks for, and that many senders leave out.
func (id contentID) bare() contentID {
	return contentID(strings.TrimSuffix(strings.TrimPrefix(strings.TrimSpace(string(id)), "<"), ">"))
}

func unsupported(want string) *Problem {
	return problem(http.StatusUnsupportedMediaType, "", "the Content-Type must be "+want)
}

// mediaType returns a Content-Type's type and boundary. It takes the parameters apart itself
// where it must: senders often leave the quotes off type=application/json.
func mediaType(header string) (name, boundary string) {
	if name, params, err := mime.ParseMediaType(header); err == nil {
		return name, params["boundary"]
	}
	name, params, _ := strings.Cut(header, ";")
	for param := range strings.SplitSeq(params, ";") {
		if key, value, _ := strings.Cut(strings.TrimSpace(param), "="); strings.EqualFold(key, "boundary") {
			boundary = strings.Trim(value, `"`)
		}
	}
	return strings.ToLower(strings.TrimSpace(name)), boundary
}

// split takes a body apart. The parts may come in any order.
func split(contentType string, body []byte) (related, *Problem) {
	name, boundary := mediaType(contentType)
	switch {
	case name == typeJSON:
		return related{json: body}, nil
	case name != typeMultipart:
		return related{}, unsupported(typeMultipart)
	case boundary == "":
		return related{}, malformed("the Content-Type has no boundary")
	}
	r := related{binary: map[contentID][]byte{}}
	parts := multipart.NewReader(bytes.NewReader(body), boundary)
	for n := 1; ; n++ {
		part, err := parts.NextRawPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a body that breaks off
			break
		}
		var data []byte
		if err == nil {
			data, err = io.ReadAll(part)
		}
		if err != nil {
			return r, malformed(fmt.Sprintf("part %d cannot be read: %v", n, err))
		}
		name, _ := mediaType(part.Header.Get("Content-Type"))
		id := contentID(part.Header.Get("Content-Id")).bare()
		switch _, repeated := r.binary[id]; {
		case n > maxParts:
			return r, malformed(fmt.Sprintf("the body has more than %d parts", maxParts))
		case name == typeJSON && r.json != nil:
			return r, malformed("the body has two JSON parts")
		case name == typeJSON:
			r.json = data
		case repeated:
			return r, malformed(fmt.Sprintf("two parts have the Content-Id %q", id))
		case id != "":
			r.binary[id] = data
		}
	}
	if r.json == nil {
		return r, malformed("the body has no part of type " + typeJSON)
	}
	return r, nil
}

// join makes a body of a JSON part and an NGAP part.
func join[T transferData | notificationData](v T, pdu []byte) (contentType string, body []byte) {
	// Neither these types nor a buffer can fail.
	data, _ := json.Marshal(v)
	var b bytes.Buffer
	parts := multipart.NewWriter(&b)
	part, _ := parts.CreatePart(textproto.MIMEHeader{"Content-Type": {typeJSON}})
	_, _ = part.Write(data)
	part, _ = parts.CreatePart(textproto.MIMEHeader{"Content-Type": {typeNGAP}, "Content-Id": {string(ngapPartID)}})
	_, _ = part.Write(pdu)
	_ = parts.Close()
	// RFC 2387 asks for a type parameter, but free5gc takes any Content-Type in which
	// application/json occurs for plain JSON.
	return typeMultipart + "; boundary=" + parts.Boundary(), b.Bytes()
}

// decode reads JSON, all but its lists.
func decode[T transferData | subscriptionData | notificationData](data []byte, v *T) *Problem {
	return jsonFault("", json.Unmarshal(data, v))
}

// jsonFault words a fault of decoding the value at a JSON pointer, without the names of Go types.
func jsonFault(pointer string, err error) *Problem {
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if wrong.Field != "" {
			pointer += "/" + strings.ReplaceAll(wrong.Field, ".", "/")
		}
		if pointer == "" {
			return malformed("the JSON must be an object")
		}
		return invalid(invalidFormat, pointer, "this cannot be the JSON "+wrong.Value)
	}
	if err != nil {
		return malformed("the JSON cannot be read: " + err.Error())
	}
	return nil
}
