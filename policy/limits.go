package policy

// Limits bound the gateway's memory and descriptors.
type Limits struct {
	Transactions, Connections, Held int
	// OtherDoors is set if HELD clients or SIP peers share the transactions with the ALI sets.
	OtherDoors bool
}
