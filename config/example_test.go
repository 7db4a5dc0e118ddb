package config_test

import (
	"fmt"

	"github.com/pwsrelay/pwsrelay/config"
)

func ExampleParse() {
	c, err := config.Parse([]byte("plmn: 20893\nn2:\n  core: amf\n"))
	fmt.Println(c.PLMN, c.N2.Listen, c.N2.Core, err)

	_, err = config.Parse([]byte("answer_timeout: 5\n"))
	fmt.Println(err)
	// Output:
	// 208-93 127.0.0.1:38412 amf:38412 <nil>
	// line 1: answer_timeout: 5 has no unit: write 5s for seconds or 5ms for milliseconds
}
