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
