% The jobs of numpy_jobs.py in Octave: octave_jobs.m JOB DATA.mat.
% Prints the seconds that the job took, and then its result.
1;

function bound = formula(A, B, ~)
  [V, poles] = eig(A, "vector");
  bound = abs(V) * (sum(abs(V \ B), 2) ./ -real(poles));
end

function total = quadrature(A, B, ~)
  STEP = 0.1; LIFE = 16; BATCH = 500;
  [V, poles] = eig(A, "vector");
  G = V \ B;
  total = zeros(rows(A), 1);
  now = 0;
  while any(live = -real(poles) * now < LIFE)
    step = STEP / max(abs(poles(live)));
    count = min(BATCH, floor((LIFE / max(-real(poles(live))) - now) / step) + 1);
    motion = exp(poles(live) * (now + step * (0:count)));
    for column = G(live, :)
      y = real((V(:, live) .* column.') * motion);
      area = diff(real((V(:, live) .* (column ./ poles(live)).') * motion), 1, 2);
      before = abs(y(:, 1:end-1));
      after = abs(y(:, 2:end));
      lesser = min(before, after) .^ 2 ./ (before + after + 1e-300);
      crossing = y(:, 1:end-1) .* y(:, 2:end) < 0;
      total += sum(abs(area) + step * lesser .* crossing, 2);
    end
    now += step * count;
  end
end

function total = summation(A, B, C)
  total = zeros(rows(C), columns(B));
  while sum(abs(B(:))) > 1e-15 * min(total(:))
    total += abs(C * B);
    B = A * B;
  end
end

load(argv(){2});
tic;
result = feval(argv(){1}, A, B, C);
printf("%.17g ", toc, result);
