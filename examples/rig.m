% A rig in MATLAB or Octave. Start `relset serve` first.
addpath('../clients');
server = Relset();
height = struct('name', 'height', 'low', 10, 'high', 200, 'unit', 'cm', 'better', 'low');
id = server.create('Drop test', height, 0.9, 'goal', struct('method', 'every_setting'), 'budget', struct('total', 60));
server.run(id, @(x) x.height < 120);  % run your trial here
certificate = server.calibrate(id);
disp(certificate.guarantee.statement)
