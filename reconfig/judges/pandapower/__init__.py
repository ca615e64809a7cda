"""pandapower as the judge: its balanced power flow, or its three-phase one."""
