//! Models that must compile, and mistakes that must give one error each, in the right place.

use super::errors;

const VARIABLES: &str = "var x, y, a >= 0, b >= 0, c >= 0, v[n], u[n], p[n] in simplex, w[n] >= 0, X[n, n];";

fn model(statement: &str) -> String {
    let is_constraint = !statement.contains("imize") && !statement.contains("var ");
    if is_constraint {
        format!("{VARIABLES} subject to {{ {statement}; }}")
    } else {
        format!("{VARIABLES} {statement};")
    }
}

#[test]
fn convex_models_are_accepted_however_they_are_spelt() {
    let statements = "
        minimize sqrt(x * x + 1)
        minimize (1 + 2 * x^2 + y^2 / 4)^0.5
        minimize sqrt(x^2 - 2 * x + 2)
        minimize sqrt(x^2 + x * y + y^2)
        minimize (1 + x^2)^0.75
        minimize sqrt(sum((v[i] - d[i])^2 for i in 0..n) + eps^2)
        minimize sqrt(dot(v, v)) + sqrt(quad_form(v, P)) + sqrt(norm1(v)^2 + 1)
        minimize 0.5 * v.t() * P * v + v.t() * (Q * v) / 2 + dot(P * v, v)
        let r = A * v - d; minimize r.t() * W * r + r.t() * r + sum(r .* r)
        minimize sum(Q[i, j] * v[i] * v[j] for i in 0..n for j in 0..n)
        minimize sum_squares(v) + dot(v, u) + sum_squares(u)
        minimize sum_squares(v) - sum(v)^2 / n
        minimize sum_squares(v) - 9 * mean(v)^2
        minimize pos(dot(d, v) * dot(d, v + 1)) + max(w[i] * w[j], 1) + (w[i] * w[j])^k
        minimize sqrt(v.t() * P * v + d - 1) + log(exp(x) + d - 1)
        minimize trace(X.t() * X) + (v.t() * P * v)^2
        minimize 2 * x^2 - (x - 1)^2 + abs(y)
        minimize (x + y) * (x + y) + x * x * x * x
        minimize [x, y].t() * [[2, 1], [1, 2]] * [x, y]
        maximize x * (1 - x) + v.t() * N * v
        maximize sqrt(1 - x * x) + log(1 - v.t() * P * v) + log((1 - x) * (1 + x))
        x^2 + y^2 <= x * y + 1
        v .* v + v .* u + u .* u <= 1
        minimize x * log(x) + log(y) * y * 2 + a * log(a / b) + a * (log(a) - log(b) - 1)
        minimize a * log(a) + (1 - a) * log(-a + 1)
        minimize dot(p, log(p)) + p.t() * log(p ./ q) + sum(k * p .* log(p)) + sum(p .* (log(p) - log(q)))
        minimize sum((A * v) .* log(A * v)) + sum(k * (A * v) .* log(A * v))
        minimize sum(X[i, j] * log(X[i, j] / Q[i, j]) for (i, j) in pairs)
        maximize -sum(p .* log(p)) + a * log(b / a) - k * p.t() * log(p)
        let l = log(p); minimize sum(l .* p)
        minimize log(exp(x) + 1) + log1p(exp(y)) + log(dot(q, exp(v))) + log(sum(k[i] * exp(v[i]) for i in 0..n))
        minimize log(2^x + exp(x) * exp(y) + 1 / exp(y)) + log(mean(exp(abs(v))))
        maximize log(1 / (1 + exp(-x))) + log(exp(v[0]) / sum(exp(v)))
        minimize x * x / a + (x^2 + y^2) / (2 * b) + sum_squares(v) / (a + b) + v.t() * P * v / c + 1 / a * x^2
        minimize sum(v^2 ./ w) + sum(k[i] * v[i]^2 / w[i] for i in 0..n) + norm2(v)^2 / a + x^2 / sqrt(a)
        minimize a * a * a + a^2 * a + a * sqrt(a) + 1 / (a * b) + 1 / a^2 + sum(1 ./ w) + a^-2
        minimize a * exp(a - 1) + x * (1 + 2 * log(x)) - y * (-log(y) + d)
        minimize exp(a) * a + 2 * a * exp(3 * a) + dot(w, exp(w)) + sum(w .* exp(w))
        maximize sqrt(2 * a * b) + sqrt(a) * sqrt(b) + (a * b * c)^(1 / 3) + a^0.3 * b^0.7 + a^0.2 * b^0.4
        maximize sum(sqrt(w .* p)) + sum(sqrt(w[i] * w[j]) for (i, j) in pairs) + log(k * a * b^2) + sum(log(w .* p))
        minimize x + k * log(x) + square(abs(y) + offset) + a^k + dot(k, abs(v))
        require lp; minimize norm1(v) + max(abs(u)) + tv(v)
        require qp; minimize sum_squares(pos(v)) + v.t() * P * v + norm2(u)^2 + sum(huber(v)) + norm_inf(v)
        require socp; minimize sqrt(1 + x^2) + x^2 / a + a^1.5 + max(x^2, 1)
        require sdp; minimize lambda_max(X) + norm2(v)
        require smooth; minimize sqrt(1 + x^2) + sum(pos(v)^2) + log_sum_exp(v) + sum(huber(v))
        require self_concordant; minimize a * log(a) - log(a) - log(1 - sum_squares(v)) - log(a * b) + x^2";
    for statement in statements.trim().lines() {
        assert_eq!(errors(&model(statement)), [], "{statement}");
    }
}

#[test]
fn each_mistake_gives_one_error_on_the_smallest_part() {
    // The statement, what the error points at, and what it says.
    let cases = "
        minimize norm1(v) + sum(log(v)) | log(v) | is concave
        minimize log(x) + sqrt(y) | log(x) | can only be maximized
        minimize norm1(v) - 2 * norm2(v) | 2 * norm2(v) | subtracting it
        minimize x^2 + -0.5 * abs(x) | -0.5 * abs(x) | negative weight
        minimize k * (abs(x) - y^2) | k * (abs(x) - y^2) | convex and concave terms
        minimize dot([1, -1], abs([x, y])) | dot([1, -1], abs([x, y])) | both signs
        minimize exp(norm1(v) - norm2(v)) | norm2(v) | concave
        minimize abs(x) + x * y | x * y | product
        minimize dot(v, A * u) | dot(v, A * u) | product
        minimize v[0] * v[1] | v[0] * v[1] | product
        minimize x^2 + 3 * x * y + y^2 + dot(d, v) | x^2 + 3 * x * y + y^2 | indefinite
        minimize sum_squares(v) + 3 * dot(v, u) + sum_squares(u) | sum_squares(v) + 3 * dot(v, u) + sum_squares(u) | indefinite
        minimize x^2 - y^2 | y^2 | subtracting it
        minimize sqrt(sum_squares(v - d) - 1) | sqrt(sum_squares(v - d) - 1) | negative constant
        minimize x * (1 - x) | x * (1 - x) | concave
        maximize dot(v, v) | dot(v, v) | is convex
        maximize a * b | a * b | product
        maximize sqrt(x * y) | x * y | product
        maximize log(x * y) | x * y | product
        maximize a * sqrt(b) | a * sqrt(b) | product
        minimize sqrt(x^2 + 3 * x + 1) | sqrt(x^2 + 3 * x + 1) | sum of squares
        minimize log(exp(x) - exp(y)) | exp(x) | must be concave
        minimize x * exp(x) | x * exp(x) | product
        minimize x^2 / y | x^2 / y | quad_over_lin
        minimize a / b | a / b | ratio
        minimize x * x * x | x * x * x | product
        minimize x^y | x^y | exponent
        minimize (x^2 - 1)^2 | (x^2 - 1)^2 | is not convex
        minimize (abs(x) - 1)^2 + 5 * x^2 | (abs(x) - 1)^2 | cannot be proved
        minimize quad_form([x, y], [[1, 3], [3, 1]]) | quad_form([x, y], [[1, 3], [3, 1]]) | semidefinite
        minimize norm(v, 0.5) | norm(v, 0.5) | p ≥ 1
        minimize quad_form(v, X) | quad_form(v, X) | must be data
        let e = x * y; minimize e + abs(e) | x * y | product
        norm2(v) >= 1 | norm2(v) >= 1 | not halfway
        x + log(y) <= 1 | log(y) | from below
        exp(x) >= 1 | exp(x) >= 1 | cannot be proved
        0 <= abs(x) <= 1 | 0 <= abs(x) <= 1 | from above
        k * abs(x) == 1 | abs(x) | affine
        x * y <= x^2 + y^2 - 1 | x * y | not halfway
        log(x) <= abs(y) | log(x) <= abs(y) | from below
        [x, y] <= [1, 2, 3] | [x, y] <= [1, 2, 3] | length 3
        var t >= x | t >= x | must be data
        var S[2, 3] in psd | S[2, 3] in psd | square
        var t[3]; minimize t[3] | t[3] | out of range
        require lp; minimize x^2 | x^2 | linear program
        require qp; minimize max(x^2, 1) | x^2 | objective
        require socp; minimize exp(x) | exp(x) | socp
        require sdp; maximize log_det(X) | log_det(X) | sdp
        require smooth; minimize sqrt(x^2 + y^2) | sqrt(x^2 + y^2) | differentiable
        require self_concordant; minimize a * log(a) | a * log(a) | concordant
        require sopc; minimize x | sopc | socp";
    let mut failures = Vec::new();
    for case in cases.trim().lines() {
        let [statement, at, says] = case.split(" | ").collect::<Vec<_>>()[..] else { panic!("{case}") };
        match &errors(&model(statement))[..] {
            [(found, message)] if *found == at.replace(' ', "") && message.contains(says) => {}
            other => failures.push(format!("{case}\n{other:?}")),
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn independent_mistakes_are_all_reported() {
    let text = "minimize abs(x) + log(y) + nrom2(v) + x^3; subject to { x > 0; abs(y) == 1; v[x] <= 1; }";
    let places: Vec<String> = errors(&model(text)).into_iter().map(|error| error.0).collect();
    assert_eq!(places, ["log(y)", "nrom2", "x^3", "x>0", "abs(y)==1", "x"]);
}

#[test]
fn long_chains_of_names_take_no_deep_recursion_or_exponential_time() {
    let chain = |link: &str| format!("var x >= 0; let e = x; {} minimize e;", link.repeat(1000));
    assert_eq!(errors(&chain("let e = e + e;")), []);
    assert_eq!(errors(&chain("let e = e * e;")), []);
    assert!(!errors(&chain("let e = e + e * log(e);")).is_empty());
}
