function mpc = ring
% A made-up 220 kV ring of four substations, with one line across it: 1 is North, 2 East, 3 South and 4 West.
mpc.version = '2';
mpc.baseMVA = 100;

% bus type Pd Qd Gs Bs area Vm Va baseKV
mpc.bus = [
    1 3   0  0 0 0 1 1.02 0 220;
    2 1 140 40 0 0 1 1.00 0 220;
    3 1 210 60 0 0 1 1.00 0 220;
    4 1  90 25 0 0 1 1.00 0 220;
];

% bus Pg Qg Qmax Qmin Vg mBase status
mpc.gen = [
    1 440 0 300 -300 1.02 100 1;
];

% from to r x b rateA rateB rateC ratio angle status
mpc.branch = [
    1 2 0.004 0.030 0.05 0 0 0 0 0 1;
    2 3 0.006 0.045 0.08 0 0 0 0 0 1;
    3 4 0.007 0.050 0.09 0 0 0 0 0 1;
    4 1 0.004 0.028 0.05 0 0 0 0 0 1;
    1 3 0.009 0.070 0.12 0 0 0 0 0 1;
];
