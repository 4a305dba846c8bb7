//! Figures as MATLAB users build them.

use crate::support::{Folder, fails, passes};

const SCRIPT: &str = "t = 0:0.1:5;
figure(1); subplot(211); plot(t, sin(t), 'r--', 'LineWidth', 2); hold on
x = 1
plot(t, cos(t), 'o'); title('Upper'); legend('sine', 'cosine', 'Location', 'best'); grid minor
subplot(2, 1, 2); stairs(t, t); xlabel('seconds'); ylim([0 2]); set(gca, 'FontSize', 9)
figure; semilogx(1 + t, t); ax = gca; ax.XColor = 'r';
figure(1); ylabel('late')
saveas(gcf, 'one.svg')
y = 2
";

#[test]
fn a_script_draws_each_figure_once_and_complete() {
    let folder = Folder::new();
    let out = folder.passes(SCRIPT);
    assert_eq!(out.matches('└').count(), 3, "{out}");
    for word in ["Upper", "cosine", "seconds", "late"] {
        assert_eq!(out.matches(word).count(), 1, "{word}\n{out}");
        assert!(folder.read("one.svg").contains(word));
    }
    assert!(out.ends_with("y = 2\n") && !out.contains("best"));
}

#[test]
fn a_report_has_each_figure_where_it_was_last_changed() {
    let folder = Folder::new();
    assert_eq!(
        folder
            .write("a.m", SCRIPT)
            .cub(&["report", "a.m", "-o", "a.html"])
            .status,
        0
    );
    let page = folder.read("a.html");
    let figures: Vec<usize> = page.match_indices("<figure").map(|(at, _)| at).collect();
    let late = page.find("late").unwrap();
    assert!(
        matches!(figures[..], [first, second] if first < late && late < second && second < page.find("saveas").unwrap())
    );
}

#[test]
fn a_plot_that_is_replaced_is_drawn_first() {
    let out = passes(
        "plot([1 2]); title('first'); plot([2 1]); title('second'); clf; stem([1 2]); close all",
    );
    assert_eq!(out.matches('└').count(), 3);
    assert!(out.find("first") < out.find("second"));
}

#[test]
fn plain_plots_come_in_the_order_of_the_script() {
    let out = passes("for k = 1:2, plot([1 k], title='drawn'); disp('said'); end");
    let order: Vec<&str> = out
        .lines()
        .filter(|line| ["drawn", "said"].contains(line))
        .collect();
    assert_eq!(order, ["drawn", "said", "drawn", "said"]);
}

#[test]
fn limits_cut_a_line_off_and_do_not_bend_it() {
    let out = passes("plot([0 1 10], [0 1 1e3]); axis([0 10 0 1])");
    let top = out.lines().find(|line| line.contains('┤')).unwrap();
    assert!(top.chars().count() < 20, "{out}");
    fails("xlim([2 1])", &["lower end before"]);
    fails("subplot(2, 1, 3)", &["from 1 to 2"]);
}

fn script(code: &str) -> crate::support::Output {
    Folder::new().write("s.m", code).cub(&["s.m"])
}

#[test]
fn a_picture_never_stops_a_script() {
    for (code, warnings, said) in [
        (
            "for k = 1:3, plot3(1, 2, 3); end, plot3(1, 2, 3)",
            1,
            "no `plot3`",
        ),
        (
            "for k = 1:3, plot([1 2 3], [1 2]); end",
            1,
            "each x needs its y",
        ),
        (
            "[ax, h1, h2] = plotyy(1, 1, 2, 2); ax(2).Color = 'r'; set(h1, 'a', 1); save all.mat",
            5,
            "`plotyy`, which was skipped",
        ),
        (
            "p = get(gca, 'Position'); p(3) = 1; set(gcf, 'Position', 2*[p(1) 0])",
            2,
            "no properties",
        ),
        (
            "h(2) = plot(1:2); g = plot(1:2); legend([h g], 'a'); t = text(1, 1, 'a'); t.Size = 2; c = g.Color;",
            1,
            "part of a figure",
        ),
        ("errordlg('too hot')", 1, "its message is: too hot"),
        ("bode([1 2], [1 2 3]); xlim([2 1])", 2, "needs a model"),
        ("surf(1); saveas(gcf, 'a.svg')", 2, "the figure is empty"),
        ("try, sgrid; catch, error('caught'); end", 1, "no `sgrid`"),
        (
            "try, plot([]); error('missed'); catch e, assert(e.message, 'there is nothing to plot'); end",
            0,
            "",
        ),
    ] {
        let output = script(&format!("x = 1; {code}\ndisp('the end')"));
        assert!(
            output.status == 0 && output.out.contains("the end") && output.err.contains(said),
            "{code}\n{}",
            output.err
        );
        assert_eq!(
            output.err.matches("warning: ").count(),
            warnings,
            "{code}\n{}",
            output.err
        );
    }
}

#[test]
fn no_value_is_made_up_for_a_computation() {
    for code in [
        "k = rlocfind(tf(1, [1 1])); feedback(tf(1, [1 1]), k);",
        "p = get(gca, 'Position'); y = 2*p(1);",
        "x = [1 2]; x(1) = ginput(1); disp(x(2))",
        "switch questdlg('go?'), case 'Yes', end",
        "if isempty(input('k?')), end",
        "for k = input('k?'), end",
        "y = step(1, [1 1]);",
        "plot3(1, 2, misspelt)",
        "plot(peak(1))",
        "plot([1 2], file='no/folder.svg')",
        "plot([], file='a.svg')",
        "plot(1:2); saveas(gcf, 'no/folder.svg')",
        "set(tf(1, [1 1]), 'Tz', 1)",
    ] {
        let output = script(&format!("{code}\ndisp('the end')"));
        assert!(
            output.status == 1 && !output.out.contains("the end"),
            "{code}\n{}",
            output.err
        );
    }
    fails("x = 1; plot3(1, 2, 3)", &["error", "no `plot3`"]);
    passes("assert(get(tf(1, [1 1], 0.1), 'Ts'), 0.1)");
}

#[test]
fn the_title_of_a_skipped_plot_is_not_given_to_the_one_before() {
    assert!(
        !script("plot(1:3); plot3(1, 2, 3); title('In space')")
            .out
            .contains("In space")
    );
}
