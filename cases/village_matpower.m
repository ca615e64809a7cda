function mpc = village_matpower
%VILLAGE_MATPOWER  An 11 kV feeder of 12 buses with two ties, written in kW and ohms.

mpc.version = '2';
mpc.baseMVA = 10;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	11	1	1.1	0.9;
	2	1	120	50	0	0	1	1	0	11	1	1.1	0.9;
	3	1	340	140	0	0	1	1	0	11	1	1.1	0.9;
	4	1	410	190	0	0	1	1	0	11	1	1.1	0.9;
	5	1	560	240	0	0	1	1	0	11	1	1.1	0.9;
	6	1	480	210	0	0	1	1	0	11	1	1.1	0.9;
	7	1	390	160	0	0	1	1	0	11	1	1.1	0.9;
	8	1	150	60	0	0	1	1	0	11	1	1.1	0.9;
	9	1	110	45	0	0	1	1	0	11	1	1.1	0.9;
	10	1	90	35	0	0	1	1	0	11	1	1.1	0.9;
	11	1	260	110	0	0	1	1	0	11	1	1.1	0.9;
	12	1	180	75	0	0	1	1	0	11	1	1.1	0.9;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	Inf	-Inf	1	10	1	Inf	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	ratio	angle	status
mpc.branch = [
	1	2	0.35	0.3	0	0	0	0	0	0	1;
	2	3	0.52	0.41	0	0	0	0	0	0	1;
	3	4	0.66	0.47	0	0	0	0	0	0	1;
	4	5	0.81	0.55	0	0	0	0	0	0	1;
	5	6	0.94	0.62	0	0	0	0	0	0	1;
	6	7	1.12	0.7	0	0	0	0	0	0	1;
	2	8	0.44	0.36	0	0	0	0	0	0	1;
	8	9	0.58	0.43	0	0	0	0	0	0	1;
	9	10	0.63	0.45	0	0	0	0	0	0	1;
	3	11	0.72	0.51	0	0	0	0	0	0	1;
	11	12	0.85	0.58	0	0	0	0	0	0	1;
	10	7	0.69	0.48	0	0	0	0	0	0	0;
	12	5	0.77	0.53	0	0	0	0	0	0	0;
];

%% To MATPOWER's units
define_constants;
base_ohm = mpc.bus(1, BASE_KV)^2 / mpc.baseMVA;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / base_ohm;
mpc.bus(:, [PD QD]) = mpc.bus(:, [PD QD]) / 1000;
