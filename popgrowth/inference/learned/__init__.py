"""The learned forecast: how common each pattern of change is among populations, and which suit one series."""
