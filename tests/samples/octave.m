% Writes the samples beside it. Those in the repository are from Octave 7.3.
ramp = [(1:6)' / 8, -(0:5)' / 16];
pulse = fliplr(ramp);
controls = ["y"; "x"];
dt = 0.25;
save_header_format_string("# Created by Octave");
for version = {"text", "v4", "v6", "v7"}
  save(["-" version{1}], ["octave-" version{1} ".mat"], "pulse", "controls", "dt");
end

clear pulse controls dt version
t = 0:0.25:1.25;
drive = ramp * [1; 1i];
counts = int16(16 * ramp);
rows = ramp';
single = single(ramp);
note = "a ramp";
tags = {"first", "second try"};
settings = struct("gain", 2, "inner", struct("list", {{1, "a"}}));
pages = ones(2, 2, 2);
sparse_y = sparse([0, -1i; 1i, 0]);
diagonal_z = diag([1, -1]);
empty = [];
flag = true;
clear ramp
save("-text", "octave-types-text.mat");
save("-v7", "octave-types-v7.mat");
