package config

// Alarms is the alarms section.
type Alarms struct {
	Place
	Webhook *Forward `key:"webhook"`
}

// Upkeep is the part of a GMLC that only alarms read.
type Upkeep struct{}
