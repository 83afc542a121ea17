function mpc = awkward
% Two islands, an isolated bus, a phase shifter, a tap, a shunt, parallel branches, and loads in kW.
mpc.version = '2';
mpc.baseMVA = 300/3;
%{
mpc.baseMVA = 1;
%}
mpc.bus = [ % a comment inside
    30, 3, 0,   0, 0, 0, 1, 1, 0, 135/sqrt(3)
    10  1  9e4  0  10 0  1  1  0  ...
        100;
    7   2  0    0  0  0  1  1  -5 100; 8 1 2e4 -0 0 0 1 1 0 100
    99  4  5e3  0  0  0  1  1  0  100
];
mpc.gen = [30 0 0 Inf -Inf 1 100 1; 7 5 0 0 0 1 100 1; 10 50 0 0 0 1 100 0];
mpc.branch = [
    30 10 0 0.1  0 0 0 0 0 0         1
    10 30 0 0.3  0 0 0 0 0 0         0
    10 30 0 0.05 0 0 0 0 2 0.02*180/pi 1
    7  8  0 -0.2 0 0 0 0 0 0         1
    8  99 0 0.1  0 0 0 0 0 0         1
];
mpc.bus_name = { 'it''s % not a comment ]'; "b" };
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD] = idx_bus;
kilo = 2 * 10^3 - 1000;
mpc.bus(:, [PD QD]) = mpc.bus(:, [PD, QD]) / kilo;
fixed = 0;
if fixed
    k = find(isinf(mpc.gen(:, 4)));
    mpc.bus(:, PD) = 0;
end
