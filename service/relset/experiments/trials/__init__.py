"""The loop: points go out on leases, outcomes come in, and mistakes are corrected."""
