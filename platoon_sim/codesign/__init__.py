"""Co-design of a platoon's controllers and links, with a certified L2 gain."""

from platoon_sim.codesign.settings import DesignSettings

__all__ = ["DesignSettings"]
