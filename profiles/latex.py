"""Any text as LaTeX source that pdflatex sets without a package."""

import re
import unicodedata

_GREEK = dict(
    zip(
        "αβγδεϵζηθϑικλμµνξπϖρϱσςτυφϕχψωΓΔ∆ΘΛΞΠΣΥΦΨΩ",
        """alpha beta gamma delta varepsilon epsilon zeta eta theta vartheta iota kappa lambda mu mu
        nu xi pi varpi rho varrho sigma varsigma tau upsilon varphi phi chi psi omega Gamma Delta
        Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega""".split(),  # noqa: SIM905
        strict=True,
    )
)
_SYMBOLS = dict(
    zip(
        "≥≤≠≈∼≡±∓×÷·⋅∞∇∂√∑∈→←↔⇒↑↓ℓ‖†‡•★∗",
        """ge le ne approx sim equiv pm mp times div cdot cdot infty nabla partial surd Sigma in to
        gets leftrightarrow Rightarrow uparrow downarrow ell Vert dagger ddagger bullet star
        ast""".split(),  # noqa: SIM905
        strict=True,
    )
)
_COMMANDS = {
    "\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "<": "textless",
    ">": "textgreater", "|": "textbar", "–": "textendash", "—": "textemdash",
    "‘": "textquoteleft", "’": "textquoteright", "“": "textquotedblleft", "”": "textquotedblright",
    "ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L",
    "ı": "i", "§": "S", "©": "copyright", "®": "textregistered", "™": "texttrademark",
}  # fmt: skip
_PLAIN = (
    {letter: rf"\ensuremath{{\{name}}}" for letter, name in (_GREEK | _SYMBOLS).items()}
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
    | {character: rf"\{name}{{}}" for character, name in _COMMANDS.items()}
    | {character: rf"\{character}" for character in "&%$#_{}"}
    | {"−": r"\ensuremath{-}", "°": r"\ensuremath{^\circ}", "′": r"\ensuremath{'}", "‐": "-"}
    | {'"': r"\texttt{\char34}", "`": r"\`{}"}  # these would turn into curly quotes
)
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc", strict=True)
)  # fmt: skip
_PIECES = re.compile(r"([⁰¹²³ⁱ⁴-ⁿ]+)|([₀-₎ₐ-ₜᵢ-ᵪ]+)|(.[\u0300-\u036f]*)", re.DOTALL)


def escape(text: str) -> str:
    """What pdflatex has no letter for, such as Chinese, becomes its code point: [U+4E2D]."""
    escaped = _PIECES.sub(_piece, unicodedata.normalize("NFD", text).replace("=\u0338", "≠"))
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped)  # no ligatures: -- is not a dash


def _piece(match: re.Match[str]) -> str:
    raised, _, letter = match.groups()
    if letter is None:
        inner = escape(unicodedata.normalize("NFKC", match[0]))
        return rf"\text{'super' if raised else 'sub'}script{{{inner}}}"
    base, marks = _letter(letter[0]), letter[1:]
    if base is None or any(mark not in _ACCENTS for mark in marks):
        return "".join(f"[U+{ord(c):04X}]" for c in unicodedata.normalize("NFC", letter))
    for mark in marks:
        base = rf"\{_ACCENTS[mark]}{{{base}}}"
    return base


def _letter(character: str) -> str | None:
    if character in _PLAIN:
        return _PLAIN[character]
    if character.isspace():
        return " "
    if character.isascii():
        return character if character.isprintable() else None
    simpler = unicodedata.normalize("NFKD", character)
    return None if simpler == character else escape(simpler.replace("⁄", "/"))
