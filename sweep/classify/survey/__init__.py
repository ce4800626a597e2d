"""The careful stage: long windows, for chaos, tori and heteroclinic cycles."""
