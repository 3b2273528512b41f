"""From a method's name and whitened data to currents."""
