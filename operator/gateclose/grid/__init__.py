"""Islands, DC shift factors and the AC power flow."""
