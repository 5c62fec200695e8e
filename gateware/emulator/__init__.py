"""The PV emulator. Data flows loader → series (of cells) → tessellator → rasteriser → port."""
