"""Builds topic names. A name from a rig file is always exactly one level, and two names never share a level."""

from rig.config.broker import SIMULATED


def level(name: str) -> str:
    def escaped(character: str) -> str:
        if character.isprintable() and character not in "/+#%$":
            return character
        return "".join(f"%{byte:02X}" for byte in character.encode("utf-8", "surrogatepass"))

    return "".join(map(escaped, name)) or "%"


def root(prefix: str, rig: str, *, simulated: bool) -> str:
    """Returns the start of a rig's topics.

    A simulated run has its own tree, which no subscription under the real prefix matches.
    """
    levels = [level(each) for each in prefix.split("/") if each]
    if simulated:
        levels.insert(0, SIMULATED)
    return "/".join([*levels, level(rig)])
