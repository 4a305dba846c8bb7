//! Plots and reports: their structure, and that nothing from a script becomes markup.

use pulldown_cmark::{Event, Parser, Tag};

use crate::support::{Folder, fails};

fn report(script: &str, name: &str) -> (i32, String) {
    let folder = Folder::new();
    let status = folder
        .write("s.cub", script)
        .cub(&["report", "s.cub", "-o", name])
        .status;
    (status, folder.read(name))
}

#[track_caller]
fn assert_in_order(page: &str, parts: &[&str]) {
    parts.iter().fold(page, |rest, part| {
        rest.split_once(part)
            .unwrap_or_else(|| panic!("no {part} in its place in\n{page}"))
            .1
    });
}

const ARTICLE: &str = "%% Title\n% Some *prose*.\n\n% a comment\nr = ub(-2)\n%% Next\n% More.\nplot([1 3 2])\nassert(r, 0.5, 1e-9)\nassert(r.b < 7)\n";

#[test]
fn a_report_has_prose_code_tables_plots_and_checks_in_order() {
    let (status, page) = report(ARTICLE, "out.html");
    assert_eq!(status, 0);
    let parts = [
        "<title>Title<",
        "@media print",
        "<h1>Title</h1>",
        "<em>prose</em>",
        "class=\"comment\">% a comment",
        "class=\"call\">ub",
        "<th>state</th>",
        "0.50000",
        "<h2>Next</h2>",
        "<svg",
        "✓ passed",
        "<td>0.5</td><td>0.5</td><td>1e-09</td>",
        "<td>0.5</td><td>&lt; 7</td>",
        "2 of 2",
    ];
    assert_in_order(&page, &parts);
    assert!(
        !page
            .replace("http://www.w3.org/2000/svg", "")
            .contains("http:")
            && !page.contains("src=")
            && !page.contains("<link")
    );
    assert_in_order(
        &report(ARTICLE, "out.md").1,
        &[
            "# Title",
            "Some *prose*.",
            "```matlab",
            "| state | bound |",
            "## Next",
            "](data:image/svg+xml;base64,",
            "| ✓ passed | r | 0.5 | 0.5 |",
        ],
    );
}

#[test]
fn a_failing_script_shows_its_error_in_place() {
    let (status, page) = report(
        "%% One\nx = 1\nassert(x, 2)\n%% Never reached\ny = 3\n",
        "out.html",
    );
    assert_eq!(status, 1);
    assert_in_order(
        &page,
        &[
            "x = 1</p>",
            "✗ failed",
            "<td>1</td><td>2</td>",
            "class=\"error\">error: assert failed",
            "s.cub:3:8",
            "stopped with an error",
        ],
    );
    assert!(!page.contains("Never reached"));
    let (status, page) = report("%% One\n% Prose.\nx = (1 + ]\n", "out.html");
    assert_eq!(status, 1);
    assert_in_order(
        &page,
        &["<h1>One", "Prose.", "class=\"code\"", "class=\"error\""],
    );
}

const HOSTILE: &str = r#"%% <script>a</script>
% <script>b</script> <img src=x onerror=c> [d](javascript:e) ![f](https://example.org/g.png) <javascript:h>
%
% <div>
% [i](javascript:j)
% </div>
%%
% ```
bad = "</pre></svg></text><script>k</script>\n```\n<b>l</b> | ]]>"
ub(-1, names={bad})
fprintf("%s", bad)
plot([1 2], title=bad, xlabel=bad, ylabel=bad, names={bad}, file="p.svg")
plot(compare(-1, names={bad}))
assert(bad, bad)
error(bad)
"#;

#[test]
fn nothing_from_a_script_becomes_markup() {
    let folder = Folder::new();
    folder
        .write("s.cub", HOSTILE)
        .cub(&["report", "s.cub", "-o", "out.html"]);
    for page in [folder.read("out.html"), folder.read("p.svg")] {
        assert!(page.contains("&lt;script&gt;k"));
        for markup in ["<script", "<img", "<b>", "href=", "<div>"] {
            assert!(!page.contains(markup), "{markup} in {page}");
        }
    }
    for event in Parser::new(&report(HOSTILE, "out.md").1) {
        match event {
            Event::Html(_) | Event::InlineHtml(_) | Event::Start(Tag::Link { .. }) => {
                panic!("{event:?}")
            }
            Event::Start(Tag::Image { dest_url, .. }) => {
                assert!(dest_url.starts_with("data:image/svg+xml"))
            }
            _ => {}
        }
    }
}

#[test]
fn each_result_has_its_picture_in_the_terminal_and_as_svg() {
    let setup = "A = [.5 .6; -.6 .5]; n = {'up', 'side'}; s = simulate({A, A'/2}, eye(2), ones(9, 2), modes=[1 2 1 1 2 2 1 2 1], dt=1, names=n);";
    for (what, labels) in [
        (
            "s",
            ["up", "side", "time", "ultimate bound", "active mode"].as_slice(),
        ),
        (
            "ub(A, dt=1, names=n), s",
            &["up", "side", "invariant set", "trajectory"],
        ),
        (
            "peak(A, dt=1), states=[2 1]",
            &["x1", "x2", "exact bound", "invariant set"],
        ),
        (
            "compare(A, dt=1, names=n)",
            &["up", "side", "basic", "ellipsoid", "exact"],
        ),
        (
            "l1norm(A, [0; 1], [1 0], dt=1)",
            &["terms N", "upper bound", "lower bound"],
        ),
        (
            "l1norm([-1 2; -3 -4] - A, [0; 1])",
            &["steps N", "upper bound"],
        ),
        ("worstcase(A, j=1, dt=1)", &["w1", "w2", "time"]),
        (
            "1:3, [1 2 4; 3 1 0], names=n, xlabel='across'",
            &["up", "side", "across"],
        ),
    ] {
        let folder = Folder::new();
        let text = folder.passes(&format!("{setup} plot({what}), plot({what}, file='p.svg')"));
        let svg = folder.read("p.svg");
        assert!(
            text.lines().all(|line| line.chars().count() <= 80)
                && svg.starts_with("<svg")
                && !svg.contains("NaN"),
            "{what}"
        );
        assert!(
            labels
                .iter()
                .all(|label| text.contains(label) && svg.contains(label)),
            "{what}\n{text}"
        );
    }
}

#[test]
fn the_invariant_set_of_a_rotation_is_drawn_as_a_circle() {
    let folder = Folder::new();
    folder.passes("plot(ub([-1 2; -2 -1]), file='p.svg')");
    let svg = folder.read("p.svg");
    let outline = svg
        .split("points=\"")
        .map(|rest| rest.split('"').next().unwrap())
        .max_by_key(|points| points.len())
        .unwrap();
    let points: Vec<(f64, f64)> = outline
        .split_whitespace()
        .map(|pair| pair.split_once(',').unwrap())
        .map(|(x, y)| (x.parse().unwrap(), y.parse().unwrap()))
        .collect();
    let unit = |part: fn(&(f64, f64)) -> f64| {
        let (low, high) = (
            points.iter().map(part).fold(f64::MAX, f64::min),
            points.iter().map(part).fold(0.0, f64::max),
        );
        points
            .iter()
            .map(move |point| (2.0 * part(point) - low - high) / (high - low))
    };
    assert!(
        points.len() > 100
            && unit(|point| point.0)
                .zip(unit(|point| point.1))
                .all(|(x, y)| (x.hypot(y) - 1.0).abs() < 0.01)
    );
}

#[test]
fn plots_refuse_what_they_cannot_draw() {
    fails("plot(1:3, 1:4)", &["each x needs its y"]);
    fails("plot([])", &["nothing to plot"]);
    fails("plot(ub(-eye(2)), states=[1 3])", &["names state 3"]);
    fails("plot(1:3, file='p.png')", &[".svg"]);
}

#[test]
fn printed_text_never_becomes_markdown() {
    let lines = [
        "- item", "1. item", "---", "===", "    code", "> quote", "# title", "```", "![a](b)",
    ];
    let script: String = lines
        .iter()
        .map(|line| format!("disp('{line}'), fprintf('{line}\\n')\ndisp({{'{line}'}})\n"))
        .collect();
    let (status, page) = report(&script, "out.md");
    assert_eq!(status, 0);
    let is_plain = |event: &Event| !matches!(event, Event::Start(tag) if !matches!(tag, Tag::CodeBlock(_) | Tag::Paragraph));
    assert!(Parser::new(&page).all(|event| is_plain(&event)), "{page}");
    // The one rule is that above the closing line.
    assert_eq!(
        Parser::new(&page)
            .filter(|event| *event == Event::Rule)
            .count(),
        1
    );
}

#[test]
fn formulas_become_mathml_and_bring_in_nothing_else() {
    let folder = Folder::new();
    folder.write(
        "f.cub",
        r#"%% Title
% From $5 to $6, $x_1 < y$ and $$\frac{a}{b}$$ but $\frac{$ or $\nosuch$.
% $\text{<script>a</script>}$ $\operatorname{<img src=x>}$ $\def\a{\a}\a$ $\color{red" onclick="x}y$
% $F \max_t x$
%% A
assert(1, 1)
%% B
%% C
%% D
assert(1, 2)
"#,
    );
    folder.cub(&["report", "f.cub", "-o", "f.html"]);
    folder.cub(&["report", "f.cub", "-o", "f.md"]);
    let page = folder.read("f.html");
    for part in [
        "From $5 to $6",
        "<msub><mi>x</mi><mn>1</mn></msub>",
        "display=\"block\"",
        "<mfrac>",
        "><mi>max</mi><mi>t</mi></",
        "$\\nosuch$",
        "<nav",
        "<details>",
        "<details open>",
    ] {
        assert!(page.contains(part), "{part}");
    }
    let is_active = |tag: &str| {
        tag.starts_with("script")
            || tag.starts_with("img")
            || tag.split('>').next().unwrap().contains("onclick")
    };
    assert!(!page.split('<').any(is_active));
    assert!(
        folder
            .read("f.md")
            .contains("$x_1 < y$ and $$\\frac{a}{b}$$")
    );
}

#[test]
fn the_contents_come_before_any_code_and_a_fraction_keeps_its_layout() {
    let folder = Folder::new();
    folder.write(
        "a.cub",
        "%% Title\n% Opening.\n\nG = tf(1, [1 1 1])\n%% A\n%% B\n%% C\n%% D\n",
    );
    assert_eq!(folder.cub(&["report", "a.cub", "-o", "a.html"]).status, 0);
    let page = std::fs::read_to_string(folder.path("a.html")).unwrap();
    let places = [
        "Opening.",
        "<nav",
        "<pre class=\"code\"",
        "<p class=\"laid\">",
    ]
    .map(|part| page.find(part).unwrap());
    assert!(places.is_sorted(), "{places:?}");
}

#[test]
fn a_word_in_a_formula_is_no_macro() {
    let folder = Folder::new();
    folder.write(
        "words.cub",
        "%% Words\n% $u_{\\text{command}} + x_{def} \\bullet y$ $\\boxed{a^2} \\text{50\\% of x\\_1}$\n\nx = 1;\n",
    );
    assert_eq!(
        folder
            .cub(&["report", "words.cub", "-o", "words.html"])
            .status,
        0
    );
    let page = folder.read("words.html");
    for part in [
        "<mtext>command</mtext>",
        "<mrow class=\"boxed\"><msup>",
        "<mtext>50% of x_1</mtext>",
    ] {
        assert!(page.contains(part), "{part}");
    }
}
