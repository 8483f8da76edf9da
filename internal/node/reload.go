package node

import (
	"strings"
	"time"

	"github.com/poigate/poigate/gateway"
	"github.com/poigate/poigate/internal/config"
	"github.com/poigate/poigate/internal/operator/alarm"
	"github.com/poigate/poigate/internal/operator/status"
)

// theConfiguration is the subject of the alarms about it.
const theConfiguration = "configuration"

// reload runs apply, and raises or clears the alarm for it.
func (b *base) reload(apply func() error) error {
	b.changing.Lock()
	defer b.changing.Unlock()
	if !b.ready.Load() {
		return nil
	}
	before := b.lastReload.Load()
	if err := apply(); err != nil {
		b.lastReload.Store(&status.Reload{Time: time.Now(), Fault: err.Error()})
		b.alarms.Raise(gateway.Alarm{Name: alarm.ReloadFailed, Subject: theConfiguration, Message: err.Error()})
		b.log.Error("the reload failed, and the configuration in force stays", "error", err)
		return err
	}
	b.lastReload.CompareAndSwap(before, &status.Reload{Time: time.Now()})
	b.alarms.Clear(alarm.ReloadFailed, theConfiguration)
	b.alarms.Clear(alarm.LastGoodConfig, theConfiguration)
	b.log.Info("reloaded", "changes", strings.Join(b.lastReload.Load().Changes, "; "))
	return nil
}

// applied notes what is to be said of a configuration that has come into force.
func (b *base) applied(changes []string, warnings config.Faults) {
	outcome := &status.Reload{Time: time.Now(), Changes: changes}
	for _, warning := range warnings {
		b.log.Warn("the configuration is probably wrong", "warning", warning.String())
		outcome.Warnings = append(outcome.Warnings, warning.String())
	}
	switch {
	case b.ready.Load():
		b.lastReload.Store(outcome)
	case b.fallback != "":
		b.alarms.Raise(gateway.Alarm{Name: alarm.LastGoodConfig, Subject: theConfiguration, Message: b.fallback})
	}
}
