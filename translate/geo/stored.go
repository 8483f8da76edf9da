package geo

import "errors"

// Stored is a Shape in a form that JSON can carry: one field is set.
type Stored struct {
	Point   *Point   `json:"point,omitempty"`
	Circle  *Circle  `json:"circle,omitempty"`
	Ellipse *Ellipse `json:"ellipse,omitempty"`
	Arc     *Arc     `json:"arc,omitempty"`
	Polygon *Polygon `json:"polygon,omitempty"`
	Box     *Box     `json:"box,omitempty"`
	Line    Line     `json:"line,omitempty"`
	Multi   []Stored `json:"multi,omitempty"`
}

// Store wraps a shape.
func Store(s Shape) (out Stored) {
	switch s := s.(type) {
	case Point:
		out.Point = &s
	case Circle:
		out.Circle = &s
	case Ellipse:
		out.Ellipse = &s
	case Arc:
		out.Arc = &s
	case Polygon:
		out.Polygon = &s
	case Box:
		out.Box = &s
	case Line:
		out.Line = s
	case Multi:
		for _, part := range s {
			out.Multi = append(out.Multi, Store(part))
		}
	}
	return out
}

// Shape unwraps the shape, and refuses one that is incomplete.
func (s Stored) Shape() (Shape, error) {
	switch {
	case s.Point != nil:
		return *s.Point, nil
	case s.Circle != nil:
		return *s.Circle, nil
	case s.Ellipse != nil:
		return *s.Ellipse, nil
	case s.Arc != nil && s.Arc.Span > 0 && s.Arc.Span <= 360:
		return *s.Arc, nil
	case s.Polygon != nil && s.Polygon.complete():
		return *s.Polygon, nil
	case s.Box != nil:
		return *s.Box, nil
	case len(s.Line) >= 2:
		return s.Line, nil
	case len(s.Multi) > 0:
		parts := make(Multi, len(s.Multi))
		for i, part := range s.Multi {
			var err error
			if parts[i], err = part.Shape(); err != nil {
				return nil, err
			}
		}
		return parts, nil
	}
	return nil, errors.New("the stored shape is incomplete")
}

func (p Polygon) complete() bool {
	for _, hole := range p.Holes {
		if len(hole) < 3 {
			return false
		}
	}
	return len(p.Ring) >= 3
}
