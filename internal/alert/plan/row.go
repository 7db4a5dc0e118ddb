package plan

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/pwsrelay/pwsrelay/pkg/pws"
)

// column is a thing that a plan can say of a cell.
type column uint8

const (
	colCell column = iota
	colLat
	colLon
	colRadius
	colRadiusKM
	colName
	colAzimuth
	colBeamwidth
	colGeocodes
	colRadio // this and the rest are OpenCelliD's
	colMCC
	colMNC
	columns
)

// columnNamed ignores letter case, spaces and punctuation, and a unit after the name.
func columnNamed(heading string) (column, bool) {
	name := strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, heading)
	switch strings.TrimSuffix(strings.TrimSuffix(name, "degrees"), "deg") {
	case "cell", "cellid":
		return colCell, true
	case "lat", "latitude":
		return colLat, true
	case "lon", "lng", "long", "longitude":
		return colLon, true
	case "radius", "radiusm", "radiusmetres", "radiusmeters", "range":
		return colRadius, true
	case "radiuskm":
		return colRadiusKM, true
	case "name", "cellname":
		return colName, true
	case "azimuth":
		return colAzimuth, true
	case "beamwidth":
		return colBeamwidth, true
	case "geocodes", "geocode":
		return colGeocodes, true
	case "radio":
		return colRadio, true
	case "mcc":
		return colMCC, true
	case "net", "mnc":
		return colMNC, true
	}
	return 0, false
}

// row is what a file says of one cell, as text.
type row [columns]string

// errForeign is a row of OpenCelliD's that is no LTE or NR cell.
var errForeign = errors.New("not an LTE or NR cell")

func (r *row) isOpenCelliD() bool {
	return r[colRadio] != "" && r[colMCC] != "" && !strings.Contains(r[colCell], ":")
}

func (r *row) cell() (c Cell, err error) {
	if c.ID, err = r.id(); err != nil {
		return c, err
	}
	c.Name = strings.Clone(r[colName])
	for _, code := range strings.FieldsFunc(r[colGeocodes], func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(",;|", r) }) {
		c.Geocodes = append(c.Geocodes, strings.Clone(code))
	}
	if c.At.Latitude, err = degrees("lat", r[colLat], "N", "S"); err != nil {
		return c, err
	}
	if c.At.Longitude, err = degrees("lon", r[colLon], "E", "W"); err != nil {
		return c, err
	}
	if c.Radius, err = r.radius(); err != nil {
		return c, err
	}
	if r[colAzimuth] != "" {
		if c.Azimuth, err = degrees("azimuth", r[colAzimuth], "", ""); err != nil {
			return c, err
		}
	}
	if r[colBeamwidth] != "" {
		if c.Beamwidth, err = degrees("beamwidth", r[colBeamwidth], "", ""); err != nil {
			return c, err
		}
	}
	if c.Beamwidth > 0 && c.Beamwidth < 360 && r[colAzimuth] == "" {
		return c, errors.New("there is a beamwidth and no azimuth: say where the sector points")
	}
	return c, c.check()
}

// threeDigitMNCs has the countries whose MNCs have three digits, which OpenCelliD's numbers do not show.
const threeDigitMNCs = "302 310 311 312 313 314 315 316 334 338 342 344 346 348 352 354 356 358 360 365 366 376 405 708 722 732 750"

func (r *row) id() (pws.Cell, error) {
	if !r.isOpenCelliD() {
		if r[colCell] == "" {
			return pws.Cell{}, errors.New("cell is empty: write it as in nr:001-01/4097")
		}
		return pws.ParseCell(r[colCell])
	}
	rat := map[string]pws.RAT{"LTE": pws.EUTRA, "NR": pws.NR}
	radio, known := rat[strings.ToUpper(r[colRadio])]
	mnc := fmt.Sprintf("%02s", r[colMNC])
	if mcc := r[colMCC]; len(mcc) == 3 && strings.Contains(threeDigitMNCs, mcc) && (mcc != "405" || len(r[colMNC]) > 2) {
		mnc = fmt.Sprintf("%03s", mnc)
	}
	id, err := pws.ParseCell(fmt.Sprintf("%s:%03s-%s/%s", radio, r[colMCC], mnc, r[colCell]))
	if !known || err != nil {
		return id, errForeign
	}
	return id, nil
}

// number reads a decimal point or a decimal comma.
func number(name, written, digits string) (float64, error) {
	if written == "" {
		return 0, fmt.Errorf("%s is empty", name)
	}
	digits = strings.Replace(strings.Replace(strings.TrimSpace(digits), "−", "-", 1), ",", ".", 1)
	n, err := strconv.ParseFloat(digits, 64)
	if err != nil || strings.ContainsAny(digits, "xXnN_") {
		return 0, fmt.Errorf("%s %.40q is not a number", name, written)
	}
	return n, nil
}

// degrees reads a decimal angle, which may end in a degree sign and a point of the compass.
func degrees(name, written, positive, negative string) (float64, error) {
	digits := strings.TrimSuffix(written, positive)
	if rest, ok := strings.CutSuffix(written, negative); ok && negative != "" {
		digits = "-" + rest
	}
	return number(name, written, strings.TrimSuffix(strings.TrimSpace(digits), "°"))
}

var thousands = regexp.MustCompile(`^[1-9]\d{0,2}(?:([., '’\x{a0}\x{202f}])\d{3})+([.,]\d+)?$`)

// radius tells the 1,500 that is 1500 from the one that is 1.5 by the row's coordinates.
func (r *row) radius() (float64, error) {
	written, scale := r[colRadius], 1.0
	if written == "" && r[colRadiusKM] != "" {
		written, scale = r[colRadiusKM], 1000
	}
	digits, inKM := strings.CutSuffix(strings.ToLower(written), "km")
	digits, inMetres := strings.CutSuffix(digits, "m")
	if digits = strings.TrimSpace(digits); inKM {
		scale = 1000
	} else if inMetres {
		scale = 1
	}
	if match := thousands.FindStringSubmatch(digits); match != nil {
		mark, coordinates := match[1], r[colLat]+r[colLon]
		ambiguous := match[2] == "" && strings.Count(digits, mark) == 1 && strings.ContainsAny(mark, ".,")
		switch {
		case !ambiguous, strings.ContainsAny(coordinates, ".,") && !strings.Contains(coordinates, mark):
			digits = strings.ReplaceAll(strings.TrimSuffix(digits, match[2]), mark, "") + match[2]
		case scale == 1 && len(digits) == 5, !strings.Contains(coordinates, mark):
			return 0, fmt.Errorf("radius %q is ambiguous: write it in whole metres, with no separator", written)
		}
	}
	n, err := number("radius", written, digits)
	if n == 0 && r.isOpenCelliD() { // a cell that was measured once
		return 1000, nil
	}
	return n * scale, err
}
