package capture

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	chunk = 256 << 10
	// maxPacket is the most that libpcap captures of one.
	maxPacket = 256 << 10
	// lastWords is how long a live source may go on after the interrupt that tcpdump got too.
	lastWords = 500 * time.Millisecond
)

// pcapMagics are for microseconds and nanoseconds, in either byte order.
var pcapMagics = []string{"\xa1\xb2\xc3\xd4", "\xd4\xc3\xb2\xa1", "\xa1\xb2\x3c\x4d", "\x4d\x3c\xb2\xa1"}

var errStopped = errors.New("interrupted")

type packet struct {
	at   time.Time
	link layers.LinkType
	// data is good until the next packet is read.
	data []byte
}

// file is a capture in either format.
type file struct {
	source  *source
	buffer  *bufio.Reader
	packets gopacket.ZeroCopyPacketDataSource
	// link is that of every packet in a pcap file. In pcapng each has its own.
	link layers.LinkType
	// drops is by interface.
	drops map[int]uint64
}

func openFile(ctx context.Context, from io.Reader, quiet func(time.Duration)) (*file, error) {
	f := &file{source: &source{ctx: ctx, from: from, quiet: quiet}, drops: map[int]uint64{}}
	f.buffer = bufio.NewReaderSize(f.source, chunk)
	magic, err := f.buffer.Peek(4)
	if strings.HasPrefix(string(magic), "\x1f\x8b") {
		var unzipped *gzip.Reader
		if unzipped, err = gzip.NewReader(f.buffer); err == nil {
			f.buffer, f.source.quiet = bufio.NewReaderSize(unzipped, chunk), nil // a pause in it says nothing of the traffic
			magic, err = f.buffer.Peek(4)
		}
	}
	switch {
	case len(magic) == 0 && errors.Is(err, io.EOF):
		return nil, errors.New("the capture is empty")
	case err != nil:
	case string(magic) == "\n\r\r\n":
		f.packets, err = pcapgo.NewNgReader(f.buffer, pcapgo.NgReaderOptions{WantMixedLinkType: true, StatisticsCallback: f.noteDrops})
	case slices.Contains(pcapMagics, string(magic)):
		var classic *pcapgo.Reader
		if classic, err = pcapgo.NewReader(f.buffer); err == nil {
			classic.SetSnaplen(maxPacket) // writers misstate it
			f.packets, f.link = classic, classic.LinkType()
		}
	default:
		return nil, errors.New("not a pcap or pcapng capture: " + advice(string(magic)))
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read the capture's header: %w", err)
	}
	return f, nil
}

func advice(magic string) string {
	for start, format := range map[string]string{"PK": "zip", "BZh": "bzip2", "\xfd7zX": "xz", "\x28\xb5\x2f\xfd": "zstd", "\x04\x22\x4d\x18": "lz4", "7z": "7-Zip"} {
		if strings.HasPrefix(magic, start) {
			return "it is packed with " + format + "; unpack it first"
		}
	}
	if strings.HasPrefix(magic, "\xff\xfe") {
		return "it is UTF-16 text, as PowerShell's > makes of any output; let tcpdump write it, with -w FILE"
	}
	return "make one with tcpdump -w FILE, or convert another format with editcap"
}

func (f *file) next() (p packet, err error) {
	defer func() {
		if recover() != nil { // pcapgo trusts the lengths of some options
			err = errors.New("a malformed block")
		}
	}()
	f.source.between = f.buffer.Buffered() == 0
	data, info, err := f.packets.ZeroCopyReadPacketData()
	if errors.Is(err, io.EOF) && info.CaptureLength > 0 {
		err = io.ErrUnexpectedEOF
	} else if errors.Is(err, io.EOF) {
		_, err = f.buffer.Peek(1) // pcapgo takes a gzip stream that is cut between two blocks for whole
		err = cmp.Or(err, io.ErrUnexpectedEOF)
	}
	p = packet{info.Timestamp, f.link, data}
	if len(info.AncillaryData) > 0 {
		p.link, _ = info.AncillaryData[0].(layers.LinkType)
	}
	return p, err
}

func (f *file) noteDrops(index int, s pcapgo.NgInterfaceStatistics) {
	if s.PacketsDropped != pcapgo.NgNoValue64 {
		f.drops[index] = min(s.PacketsDropped, math.MaxInt32)
	}
}

func (f *file) dropped() (total int) {
	for _, count := range f.drops {
		total += int(count)
	}
	return total
}

// source reads from something that may block for ever, and yet can be stopped.
type source struct {
	ctx  context.Context
	from io.Reader
	// quiet is told how long nothing has come for, but only between packets:
	// in the middle of one, the rest of the traffic is in the writer's buffer.
	quiet   func(time.Duration)
	between bool
	stopped time.Time
	// buffer is not the caller's, since the last read may write to it after it was given up on.
	buffer [chunk]byte
}

func (s *source) Read(p []byte) (int, error) {
	if s.overdue() {
		return 0, errStopped
	}
	n, buffer, done := 0, s.buffer[:min(len(p), chunk)], make(chan error, 1)
	go func() {
		var err error
		n, err = s.from.Read(buffer)
		done <- err
	}()
	tick := time.NewTicker(lastWords / 2)
	defer tick.Stop()
	for began := time.Now(); !s.overdue(); {
		select {
		case err := <-done:
			s.between = false
			return copy(p, buffer[:n]), err
		case <-tick.C:
			if s.quiet != nil && s.between {
				s.quiet(time.Since(began))
			}
		}
	}
	return 0, errStopped
}

func (s *source) overdue() bool {
	if s.stopped.IsZero() && s.ctx.Err() != nil {
		s.stopped = time.Now()
	}
	return !s.stopped.IsZero() && time.Since(s.stopped) > lastWords
}
