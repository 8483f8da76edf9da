package lis

import "github.com/poigate/poigate/translate"

// words is the query page's text in one language.
type words struct {
	Lang, OtherLang, OtherName                                 string
	Title, Number, NumberHint, Locate, Update, Waiting         string
	Coordinates, Copy, Copied, Radius, Confidence, Age, Source string
	Validation, Map, Drawing, Keys                             string
	BadNumber, NoLocation, NoEmergency                         string
	Sources                                                    map[translate.Source]string
	Validations                                                map[translate.Validation]string
}

var english = words{
	Lang: "en", OtherLang: "fr", OtherName: "Français",
	Title: "Locate a 9-1-1 caller", Number: "Caller’s number", NumberHint: "With the area code, such as 613-555-0142",
	Locate: "Locate", Update: "Update", Waiting: "Locating… this can take 30 seconds.",
	Coordinates: "Latitude, longitude", Copy: "Copy", Copied: "Copied", Radius: "Radius", Confidence: "confidence", Age: "Age", Source: "Source",
	Validation: "Validation", Map: "Open the map", Drawing: "The location drawn to scale, with north up",
	Keys:        "Keys: U updates, C copies, Esc starts a new number.",
	BadNumber:   "That is not a telephone number. Type all ten digits, or + and the country code.",
	NoLocation:  "No location is available. Update to try again, or call the carrier.",
	NoEmergency: "No 9-1-1 call is known from this number in the last 30 minutes.",
	Sources: map[translate.Source]string{
		translate.FromNetwork: "The carrier’s network", translate.FromHandset: "The handset", translate.FromSector: "The cell sector only",
	},
	Validations: map[translate.Validation]string{
		translate.Unchecked:     "Not cross-checked",
		translate.Validated:     "Validated",
		translate.Unvalidated:   "Not validated. Confirm it with the caller.",
		translate.OutsideSector: "Outside the serving cell. Confirm it with the caller.",
	},
}

var french = words{
	Lang: "fr", OtherLang: "en", OtherName: "English",
	Title: "Localiser un appel au 9-1-1", Number: "Numéro de l’appelant", NumberHint: "Avec l’indicatif régional, par exemple 613-555-0142",
	Locate: "Localiser", Update: "Actualiser", Waiting: "Localisation en cours… cela peut prendre 30 secondes.",
	Coordinates: "Latitude, longitude", Copy: "Copier", Copied: "Copié", Radius: "Rayon", Confidence: "de confiance", Age: "Ancienneté", Source: "Source",
	Validation: "Validation", Map: "Ouvrir la carte", Drawing: "La position à l’échelle, nord en haut",
	Keys:        "Touches : U pour actualiser, C pour copier, Échap pour un nouveau numéro.",
	BadNumber:   "Ce n’est pas un numéro de téléphone. Saisissez les dix chiffres, ou + et l’indicatif de pays.",
	NoLocation:  "Aucune position n’est disponible. Actualisez pour réessayer, ou appelez le fournisseur.",
	NoEmergency: "Aucun appel au 9-1-1 n’est connu pour ce numéro dans les 30 dernières minutes.",
	Sources: map[translate.Source]string{
		translate.FromNetwork: "Le réseau du fournisseur", translate.FromHandset: "L’appareil", translate.FromSector: "Le secteur cellulaire seulement",
	},
	Validations: map[translate.Validation]string{
		translate.Unchecked:     "Non recoupée",
		translate.Validated:     "Validée",
		translate.Unvalidated:   "Non validée. Confirmez-la avec l’appelant.",
		translate.OutsideSector: "Hors de la cellule de desserte. Confirmez-la avec l’appelant.",
	},
}
