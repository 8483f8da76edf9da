package policy

// Limits bound the gateway's memory and descriptors.
type Limits struct{ Transactions, Connections, Held int }
