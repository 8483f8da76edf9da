package translate

// Resid is a result code, numbered as in MLP 3.2.
type Resid int

// The result codes that the gateway itself gives or acts on (ESRE0047 7.2.2).
const (
	OK                    Resid = 0
	SystemFailure         Resid = 1
	UnspecifiedError      Resid = 2
	Unauthorized          Resid = 3
	UnknownSubscriber     Resid = 4
	AbsentSubscriber      Resid = 5
	PositionMethodFailure Resid = 6
	Timeout               Resid = 7
	Congestion            Resid = 101
	UnsupportedVersion    Resid = 103
	TooManyItems          Resid = 104
	FormatError           Resid = 105
	SyntaxError           Resid = 106
	ServiceNotSupported   Resid = 108
	InvalidValue          Resid = 110
	InvalidAttribute      Resid = 111
	ValueNotSupported     Resid = 112
	QoPNotAttainable      Resid = 201
	NetworkCongestion     Resid = 203
)

var slogans = map[Resid]string{
	0:   "OK",
	1:   "SYSTEM FAILURE",
	2:   "UNSPECIFIED ERROR",
	3:   "UNAUTHORIZED APPLICATION",
	4:   "UNKNOWN SUBSCRIBER",
	5:   "ABSENT SUBSCRIBER",
	6:   "POSITION METHOD FAILURE",
	7:   "TIMEOUT",
	101: "CONGESTION IN LOCATION SERVER",
	102: "CONGESTION IN MOBILE NETWORK",
	103: "UNSUPPORTED VERSION",
	104: "TOO MANY POSITION ITEMS",
	105: "FORMAT ERROR",
	106: "SYNTAX ERROR",
	107: "PROTOCOL ELEMENT NOT SUPPORTED",
	108: "SERVICE NOT SUPPORTED",
	109: "PROTOCOL ELEMENT ATTRIBUTE NOT SUPPORTED",
	110: "INVALID PROTOCOL ELEMENT VALUE",
	111: "INVALID PROTOCOL ELEMENT ATTRIBUTE VALUE",
	112: "PROTOCOL ELEMENT VALUE NOT SUPPORTED",
	113: "PROTOCOL ELEMENT ATTRIBUTE VALUE NOT SUPPORTED",
	114: "CANCELLATION OF TRIGGERED LOCATION REQUEST",
	201: "QOP NOT ATTAINABLE",
	202: "POSITIONING NOT ALLOWED",
	203: "CONGESTION IN MOBILE NETWORK",
	204: "DISALLOWED BY LOCAL REGULATIONS",
	207: "MISCONFIGURATION OF LOCATION SERVER",
}
