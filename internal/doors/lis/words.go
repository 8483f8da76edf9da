package lis

import (
	"net/http"

	"golang.org/x/text/language"

	"github.com/poigate/poigate/internal/operator/drawing"
	"github.com/poigate/poigate/translate"
)

// words is the query page's text in one language.
type words struct {
	Lang, OtherLang, OtherName                                 string
	Title, Number, NumberHint, Locate, Update, Waiting, Keys   string
	Coordinates, Copy, Copied, Radius, Confidence, Age, Source string
	Validation, Map, NoSize, UnknownAge, West                  string
	Height, Datum, Floor, Address, Movement                    string
	CloseUp, Whole, Drawing                                    string
	Earlier, Time, Away, SamePlace, OtherFix                   string
	New, Live, NotLive                                         string
	BadNumber, UpdateFailed, LastGood, Superseded, Shared      string
	NoContact, SignedOut                                       string
	SignIn, LocalLogin, LogOut                                 string
	ProviderDown, NoGroup, SignInFailed                        string
	Directions                                                 [8]string
	Setbacks                                                   map[setback]string
	Layers                                                     map[drawing.Layer]string
	Sources                                                    map[translate.Source]string
	Validations                                                map[translate.Validation]string
}

var languages = language.NewMatcher([]language.Tag{language.English, language.French})

func wordsFor(r *http.Request) *words {
	_, index := language.MatchStrings(languages, r.URL.Query().Get("lang"), r.Header.Get("Accept-Language"))
	return [...]*words{&english, &french}[index]
}

var english = words{
	Lang: "en", OtherLang: "fr", OtherName: "Français",
	Title: "Locate a 9-1-1 caller", Number: "Caller’s number", NumberHint: "With the area code, such as 613-555-0142",
	Locate: "Locate", Update: "Update", Waiting: "Locating… this can take 30 seconds.",
	Keys:        "Keys: U updates, C copies, Esc starts a new number.",
	Coordinates: "Latitude, longitude", Copy: "Copy", Copied: "Copied", Radius: "Radius", Confidence: "confidence", Age: "Age", Source: "Source",
	Validation: "Validation", Map: "Open the map", NoSize: "not stated", UnknownAge: "unknown", West: "W",
	Height: "Height", Datum: "above the WGS 84 ellipsoid, not the ground", Floor: "Floor", Address: "Address", Movement: "Moving",
	CloseUp: "Close up", Whole: "The whole call", Drawing: "drawn to scale, with north up",
	Earlier: "Earlier locations", Time: "Time", Away: "From the current one", SamePlace: "same place",
	OtherFix: "The handset also gave this, which is not confirmed:",
	New:      "New location", Live: "This page updates by itself.", NotLive: "Without JavaScript, this page changes only when you press Update.",
	BadNumber:    "That is not a telephone number. Type all ten digits, or + and the country code.",
	UpdateFailed: "The update brought no location.",
	LastGood:     "Below is the last good one.",
	Superseded:   "A new call has come from this number. The location below is from before it.",
	Shared:       "Two phones can share such a number, so it may be another caller.",
	NoContact:    "No contact with the gateway. What is on the screen stays, but is not being updated.",
	SignedOut:    "You are signed out. What is on the screen stays, but is not being updated.",
	SignIn:       "Sign in with your organisation", LocalLogin: "Use a local login", LogOut: "Log out",
	ProviderDown: "The sign-in provider cannot be used just now. Use a local login.",
	NoGroup:      "None of your groups may locate callers.",
	SignInFailed: "The sign-in did not succeed. Try again, or use a local login.",
	Directions:   [8]string{"north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"},
	Setbacks: map[setback]string{
		noLocation: "No location is available. Update to try again, or call the carrier.",
		noCall:     "No 9-1-1 call is known from this number in the last 30 minutes.",
		onlySector: "The update brought only the cell sector.",
	},
	Layers: map[drawing.Layer]string{
		drawing.Sector: "Cell sector", drawing.Stated: "Network’s shape", drawing.Network: "Network’s circle",
		drawing.Fix: "Handset’s fix", drawing.Track: "Track", drawing.Centre: "Current location",
	},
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
	Keys:        "Touches : U pour actualiser, C pour copier, Échap pour un nouveau numéro.",
	Coordinates: "Latitude, longitude", Copy: "Copier", Copied: "Copié", Radius: "Rayon", Confidence: "de confiance", Age: "Ancienneté", Source: "Source",
	Validation: "Validation", Map: "Ouvrir la carte", NoSize: "non indiqué", UnknownAge: "inconnue", West: "O",
	Height: "Hauteur", Datum: "au-dessus de l’ellipsoïde WGS 84, et non du sol", Floor: "Étage", Address: "Adresse", Movement: "Déplacement",
	CloseUp: "Gros plan", Whole: "L’appel entier", Drawing: "à l’échelle, nord en haut",
	Earlier: "Positions précédentes", Time: "Heure", Away: "Par rapport à l’actuelle", SamePlace: "même endroit",
	OtherFix: "L’appareil a aussi donné ceci, qui n’est pas confirmé :",
	New:      "Nouvelle position", Live: "Cette page s’actualise d’elle-même.", NotLive: "Sans JavaScript, cette page ne change que si vous appuyez sur Actualiser.",
	BadNumber:    "Ce n’est pas un numéro de téléphone. Saisissez les dix chiffres, ou + et l’indicatif de pays.",
	UpdateFailed: "L’actualisation n’a donné aucune position.",
	LastGood:     "Voici la dernière position valable.",
	Superseded:   "Un nouvel appel provient de ce numéro. La position ci-dessous lui est antérieure.",
	Shared:       "Deux téléphones peuvent avoir un tel numéro : il peut s’agir d’un autre appelant.",
	NoContact:    "Aucun contact avec la passerelle. Ce qui est affiché reste, mais n’est plus actualisé.",
	SignedOut:    "Votre session est fermée. Ce qui est affiché reste, mais n’est plus actualisé.",
	SignIn:       "Se connecter par votre organisation", LocalLogin: "Utiliser un compte local", LogOut: "Se déconnecter",
	ProviderDown: "Le fournisseur d’identité est indisponible. Utilisez un compte local.",
	NoGroup:      "Aucun de vos groupes ne peut localiser un appelant.",
	SignInFailed: "La connexion a échoué. Réessayez, ou utilisez un compte local.",
	Directions:   [8]string{"nord", "nord-est", "est", "sud-est", "sud", "sud-ouest", "ouest", "nord-ouest"},
	Setbacks: map[setback]string{
		noLocation: "Aucune position n’est disponible. Actualisez pour réessayer, ou appelez le fournisseur.",
		noCall:     "Aucun appel au 9-1-1 n’est connu pour ce numéro dans les 30 dernières minutes.",
		onlySector: "L’actualisation n’a donné que le secteur cellulaire.",
	},
	Layers: map[drawing.Layer]string{
		drawing.Sector: "Secteur cellulaire", drawing.Stated: "Forme du réseau", drawing.Network: "Cercle du réseau",
		drawing.Fix: "Position de l’appareil", drawing.Track: "Trajet", drawing.Centre: "Position actuelle",
	},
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
