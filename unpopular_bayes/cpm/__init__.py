"""The paper's model, pixel by pixel."""
