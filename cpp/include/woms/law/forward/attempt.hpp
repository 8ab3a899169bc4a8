// One try at a step of the forward equation: it lays the coefficients on the moving mesh, solves
// for the stages, and measures their errors.
#pragma once

#include "coefficients.hpp"
#include "domain.hpp"
#include "radau_step.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// Masses are shares of those that were in the mesh, and times are shares of the step.
class Attempt {
public:
  explicit Attempt(Simd simd) : simd_(simd) {}

  /// Errors over those allowed.
  double time_excess = 0, space_excess = 0;
  bool blames_functions = false; ///< for an error in space
  int iterations = 0;

  /// How the paths leave the mesh by one end.
  struct Outflow {
    AtStages rate, noise; ///< times exp(decay t)
    double mass, noise_mass;
    bool is_possible; ///< whether any path could leave by that wall
  };
  std::array<Outflow, 2> outflows{};
  double decay = 0;
  /// Where most survivors are.
  double diffusivity = 0, drift = 0;

  /// Whether the walls leave the elements near enough to their lengths for one iteration to serve.
  bool plan(Domain& domain, const Coefficients& curves, double offset, double span, double floor) {
    const AtStages& nodes = Radau::get().nodes;
    for (const std::size_t side : {0U, 1U}) {
      Cubic<double> wall = curves.wall(side, offset);
      wall.c0 = 0;
      const Range<double> range = wall.over(span).value;
      const double distance = max(-range.low, range.high);
      if (!domain.borders[side].follows_wall() &&
          domain.gap(side, domain.edge(side)) < 2 * distance)
        domain.reach_wall(side);
      for (std::size_t k = 0; k < Radau::stages; ++k) {
        const Cubic<double> then = wall.from(span * nodes[k]);
        shifts_[side][k] = then.c0;
        speeds_[side][k] = then.c1;
      }
      distances_[side] = distance;
    }
    for (const std::size_t side : {0U, 1U})
      domain.weigh_motion(side, distances_[side], floor, weights_[side]);
    step_.cells.resize(domain.elements.size());
    for (std::size_t i = 0; i < step_.cells.size(); ++i) {
      const double length = domain.elements[i].length();
      for (std::size_t k = 0; k < Radau::stages; ++k) {
        const double own = length + stretch(shifts_, i, k);
        if (!(own * most_stretch > length && own < most_stretch * length)) return false;
        step_.cells[i].inverse_length[k] = 1 / own;
      }
    }
    return true;
  }

  /// After `plan`. Returns whether the iteration converged. The survivors are expected to fall at
  /// the rate `hazard`.
  bool solve(const Domain& domain, const Coefficients& curves, double offset, double span,
             double hazard, const LocalTolerance& tolerance) {
    sample(domain, curves, offset, span);
    for (const std::size_t side : {0U, 1U}) close(domain, side, span);
    decay = hazard * span;
    step_.begin(domain, decay, simd_);
    allowed_.resize(step_.cells.size());
    double last = infinity;
    for (iterations = 1; iterations <= most_iterations; ++iterations) {
      step_.iterate();
      double change = 0;
      for (std::size_t i = 0; i < step_.cells.size(); ++i) {
        if (iterations <= 2)
          allowed_[i] = tolerance.allowed(span_of(sizes(step_.cells[i].values))[1]) +
                        domain.elements[i].roughness * domain.elements[i].length();
        const double own = step_.cells[i].change / allowed_[i];
        change = own <= change ? change : own;
      }
      if (!(change < infinity)) return false;
      // What is left is the next change. One that no longer falls is rounding, if it is small.
      const double ratio = iterations == 1 ? 1 : min(2 * change / last, 1.0);
      if (change * ratio < iteration_share || (ratio == 1 && iterations > 2 && change < 0.1))
        return true;
      if (iterations > 2 && change > last) return false;
      last = change;
    }
    return false;
  }

  /// Sets the excesses, and each element's.
  void judge(Domain& domain, const LocalTolerance& tolerance, bool is_retry = true) {
    time_excess = space_excess = 0;
    blames_functions = false;
    errors_.resize(step_.cells.size());
    grains_.resize(step_.cells.size());
    is_lost_.resize(step_.cells.size());
    for (std::size_t i = 0; i < step_.cells.size(); ++i) judge(domain, i, tolerance, is_retry);
    for (const std::size_t side : {0U, 1U}) {
      is_blind_[side] = is_blind(side, tolerance.floor);
      const double at_end = span_of(sizes(step_.cells[side * (step_.cells.size() - 1)].values))[1];
      if (domain.borders[side].reach != Domain::Reach::open) continue;
      errors_[side * (errors_.size() - 1)] += at_end * open_share;
      const Element& outer = domain.outermost(side);
      overruns_[side] = at_end > tolerance.floor + 10 * outer.roughness * outer.length();
    }
  }

  /// After steps that were not judged, a tail that is still changing may be smooth and yet wrong.
  void doubt_tails(double floor) {
    for (std::size_t i = 0; i < errors_.size(); ++i) {
      const AtStages mass = sizes(step_.cells[i].values);
      if (std::abs(mass.back() - mass.front()) > 0.02 * mass.back())
        errors_[i] += min(mass.back(), floor);
    }
  }

  /// Whether the paths have come too near an open end.
  [[nodiscard]] bool overruns(const Domain& domain, std::size_t side) const {
    return domain.borders[side].reach == Domain::Reach::open && overruns_[side];
  }

  /// Carries the noise through the step, with that of its own errors if it has been judged.
  void find_outflows(Domain& domain, bool is_judged) {
    if (!is_judged) grains_.assign(domain.elements.size(), 0);
    const auto add_errors = [&](double sign) {
      for (std::size_t i = 0; i < domain.elements.size() && is_judged; ++i) {
        for (double& noise : domain.elements[i].noise) noise += sign * errors_[i];
      }
    };
    add_errors(1);
    step_.carry_noise();
    add_errors(-1);
    const Radau& radau = Radau::get();
    for (const std::size_t side : {0U, 1U}) {
      Outflow& out = outflows[side];
      out.rate = step_.ends[side].outflow;
      out.noise = step_.ends[side].noise_outflow;
      out.mass = out.noise_mass = 0;
      for (std::size_t k = 0; k < Radau::stages; ++k) {
        if (is_judged && is_blind_[side])
          out.noise[k] = max(std::abs(out.noise[k]), std::abs(out.rate[k]));
        const double weight = radau.weights[k] * std::exp(-decay * radau.nodes[k]);
        out.mass += weight * out.rate[k];
        out.noise_mass += weight * std::abs(out.noise[k]);
      }
    }
  }

  /// Moves the domain to the step's end, where its density is times exp(decay).
  void commit(Domain& domain, const Coefficients& curves, double end_offset) const {
    constexpr std::size_t last = Radau::stages - 1;
    for (std::size_t i = 0; i < domain.elements.size(); ++i) {
      Element& e = domain.elements[i];
      e.from += motion(shifts_, i, last);
      e.to += motion(shifts_, i + 1, last);
      e.grain = grains_[i] / e.length();
      for (std::size_t j = 0; j < element_nodes; ++j) {
        e.values[j] = step_.cells[i].values[j][last];
        e.noise[j] = step_.cells[i].work[j][last];
      }
    }
    for (const std::size_t side : {0U, 1U}) {
      Domain::Border& b = domain.borders[side];
      b.wall = curves.wall(side, end_offset).c0;
      domain.lumps[side] = step_.ends[side].lump;
      if (b.reach == Domain::Reach::on_wall)
        (side == 0 ? domain.elements.front().from : domain.elements.back().to) = b.wall;
    }
  }

  /// An error this many times that allowed does not undo a step.
  static constexpr double most_accepted = 3;

private:
  static constexpr double most_stretch = 1.5;
  static constexpr int most_iterations = 16;
  /// Of the error allowed. That of the iteration is not squared.
  static constexpr double iteration_share = 1e-3;
  /// Below the floor an error is only noise, which is kept track of.
  static constexpr double leniency = 4;
  /// A step's last values are far better than its polynomial, which this allows for.
  static constexpr double time_share = 5;
  /// The functions' part of an error counts this much, beyond so many times the density's own.
  static constexpr double function_weight = 20, function_slack = 3;
  /// Of the outermost element's mass, that which an open end may have turned back.
  static constexpr double open_share = 1e-3;
  /// An element settles within a step that is this many times as long as paths take to cross it.
  static constexpr double settling_rate = 30;
  static constexpr double least_exponent = 1e-6, least_rate = 1e-100;

  using BySide = std::array<AtStages, 2>;

  [[nodiscard]] double motion(const BySide& of, std::size_t edge, std::size_t k) const {
    return weights_[0][edge] * of[0][k] + weights_[1][edge] * of[1][k];
  }
  [[nodiscard]] double stretch(const BySide& of, std::size_t i, std::size_t k) const {
    return (weights_[0][i + 1] - weights_[0][i]) * of[0][k] +
           (weights_[1][i + 1] - weights_[1][i]) * of[1][k];
  }

  static AtStages weighted(const ElementValues& weights, const ElementStages& values) {
    AtStages sum{};
    for (std::size_t j = 0; j < element_nodes; ++j) {
      for (std::size_t k = 0; k < Radau::stages; ++k) sum[k] += weights[j] * values[j][k];
    }
    return sum;
  }
  static AtStages sizes(const ElementStages& values) {
    const ElementValues& weights = ElementRule::get().weights;
    AtStages sum{};
    for (std::size_t j = 0; j < element_nodes; ++j) {
      for (std::size_t k = 0; k < Radau::stages; ++k) sum[k] += weights[j] * std::abs(values[j][k]);
    }
    return sum;
  }
  static AtStages tails(const ElementStages& values) {
    const auto& tail = ElementCalculus::get().tail;
    AtStages found = weighted(tail[0], values);
    const AtStages last = weighted(tail[1], values);
    for (std::size_t k = 0; k < Radau::stages; ++k) found[k] = tail_size(found[k], last[k]);
    return found;
  }
  static double time_tail(const ElementStages& values) {
    const AtStages& tail = Radau::get().tail[1];
    ElementValues last{};
    for (std::size_t j = 0; j < element_nodes; ++j) {
      for (std::size_t k = 0; k < Radau::stages; ++k) last[j] += tail[k] * values[j][k];
    }
    return Element::size(last);
  }

  void judge(Domain& domain, std::size_t i, const LocalTolerance& tolerance, bool is_retry) {
    const RadauStep::Cell& c = step_.cells[i];
    Element& e = domain.elements[i];
    const AtStages mass = sizes(c.values);
    const double most = span_of(mass)[1], relative = tolerance.relative(most);
    const std::array<bool, 2> is_at_wall{i == 0 && step_.ends[0].absorbs,
                                         i + 1 == step_.cells.size() && step_.ends[1].absorbs};
    // The functions show in w, and in the flux that the drift carries.
    ElementStages w, carried;
    for (std::size_t j = 0; j < element_nodes; ++j) {
      for (std::size_t k = 0; k < Radau::stages; ++k) {
        w[j][k] = c.values[j][k] * c.rate[j][k];
        carried[j][k] = w[j][k] * c.peclet[j][k];
      }
    }
    const AtStages own = tails(c.values), of_w = tails(w), of_carried = tails(carried),
                   w_size = sizes(w), carried_size = sizes(carried);
    // A step like the last leaves alone the roughness that it inherits, unless that is all there
    // is.
    const double roughness = 2 * e.roughness * e.length();
    const double inherited = roughness * (is_retry || roughness > most / 100 ? 1 : 0.1);
    const double patience = most < tolerance.floor ? leniency : 1;
    // In time too, the error must be small beside the least of the values.
    double error = time_tail(c.values), excess = 0;
    const double in_time = tolerance.allowed(
        relative, most, {time_share * mass.front(), time_share * mass.back()}, {});
    time_excess = max((error - inherited) / in_time / patience, time_excess);
    for (std::size_t k = 0; k < Radau::stages; ++k) {
      const double share = max(of_w[k] / (w_size[k] + 1e-300),
                               of_carried[k] / (w_size[k] + carried_size[k] + 1e-300));
      // An error in the functions is not squared.
      const double of_functions =
          function_weight * max(share * mass[k] - function_slack * own[k], 0.0);
      const double allowed = tolerance.allowed(
          relative, mass[k], {c.values.front()[k], c.values.back()[k]}, is_at_wall);
      excess = max((own[k] + of_functions - inherited) / allowed, excess);
      error = max(own[k], error);
      if (k + 1 < Radau::stages) continue;
      // By the step's end, what was inherited has all but gone.
      e.excess = max(excess, min((own[k] + of_functions - inherited / 30) / allowed, 1.0));
      blames_functions = blames_functions || (e.excess > 0.9 && of_functions > 4 * own[k]);
      grains_[i] = min(own[k], max(most_accepted * patience * allowed,
                                   e.grain * e.length() * min(mass[k] / most, 0.5)));
      error += of_functions / function_weight;
    }
    if (e.can_split()) space_excess = max(excess / patience, space_excess);
    // An error that is a small share of the density stays so. Any other is noise.
    const double harmless =
        min(most_accepted * tolerance.rare * most + min(inherited, most / 10), mass.back() / 5);
    errors_[i] = error > harmless ? max(error - Element::size(e.noise), 0.0) : 0;
    constexpr std::size_t middle = element_nodes / 2;
    is_lost_[i] = error > harmless &&
                  c.rate[middle].back() * (1 + std::abs(c.peclet[middle].back())) > settling_rate;
  }

  /// In a step so long that a faint tail settles, its noise washes out and its errors do not. The
  /// flux through that tail then has no digits.
  [[nodiscard]] bool is_blind(std::size_t side, double floor) const {
    for (std::size_t k = 0; k < step_.cells.size(); ++k) {
      const std::size_t i = side == 0 ? k : step_.cells.size() - 1 - k;
      if (sizes(step_.cells[i].values).back() > floor) break;
      if (is_lost_[i]) return true;
    }
    return false;
  }

  /// The distance from a singular wall at which its power law is read.
  static double reading_distance(const Domain& domain, std::size_t side) {
    const Domain::Border& b = domain.borders[side];
    return b.reach == Domain::Reach::at_singularity ? domain.gap(side, domain.edge(side))
                                                    : b.closest;
  }

  /// Evaluates the functions at every node and stage, and then at two places beside each singular
  /// wall.
  void sample(const Domain& domain, const Coefficients& curves, double offset, double span) {
    const ElementValues& nodes = ElementRule::get().nodes;
    const std::size_t count = step_.cells.size();
    samples_.x.resize(count * element_nodes * Radau::stages);
    double* x = samples_.x.data();
    for (std::size_t i = 0; i < count; ++i) {
      AtStages from, length;
      for (std::size_t k = 0; k < Radau::stages; ++k) {
        from[k] = domain.elements[i].from + motion(shifts_, i, k);
        length[k] = domain.elements[i].length() + stretch(shifts_, i, k);
      }
      for (const double node : nodes) {
        for (std::size_t k = 0; k < Radau::stages; ++k) *x++ = from[k] + node * length[k];
      }
    }
    for (const std::size_t side : {0U, 1U}) {
      readings_[side] = samples_.x.size();
      for (std::size_t k = 0; k < 2 * Radau::stages && domain.borders[side].is_singular; ++k) {
        const double y = reading_distance(domain, side) * (k < Radau::stages ? 1 : 2);
        samples_.x.push_back(domain.borders[side].wall + shifts_[side][k % Radau::stages] -
                             Domain::outward(side) * y);
      }
    }
    AtStages times = Radau::get().nodes;
    for (double& t : times) t = offset + t * span;
    if (const std::string fault = curves.evaluate(times, samples_); !fault.empty())
      throw BadFunction(fault);

    const double *drifts = samples_.drift.data(), *spread = samples_.diffusivity.data();
    double heaviest = -1;
    for (std::size_t i = 0; i < count; ++i) {
      RadauStep::Cell& c = step_.cells[i];
      if (const double mass = domain.elements[i].mass(); mass > heaviest) {
        heaviest = mass;
        constexpr std::size_t middle = (element_nodes / 2 + 1) * Radau::stages - 1;
        diffusivity = spread[middle];
        drift = drifts[middle] - motion(speeds_, i, Radau::stages - 1);
      }
      AtStages speed, spreading;
      for (std::size_t k = 0; k < Radau::stages; ++k) {
        speed[k] = motion(speeds_, i, k);
        spreading[k] = stretch(speeds_, i, k);
      }
      for (std::size_t j = 0; j < element_nodes;
           ++j, drifts += Radau::stages, spread += Radau::stages) {
        for (std::size_t k = 0; k < Radau::stages; ++k) {
          const double conductance = spread[k] * c.inverse_length[k];
          c.peclet[j][k] = (drifts[k] - speed[k] - nodes[j] * spreading[k]) / conductance;
          c.rate[j][k] = max(conductance * (span * c.inverse_length[k]), least_rate);
        }
      }
    }
  }

  /// Sets the condition at one end. Beside a singular wall, k and g are those of End.
  void close(const Domain& domain, std::size_t side, double span) {
    using Reach = Domain::Reach;
    const Domain::Border& b = domain.borders[side];
    const double outward = Domain::outward(side);
    RadauStep::End& end = step_.ends[side];
    end = {b.absorbs(), {}, {}, {}, {}, 0};
    outflows[side].is_possible = !b.reflects && is_finite(b.wall) && !b.is_singular;
    const RadauStep::Cell& c = step_.cells[side * (step_.cells.size() - 1)];
    // Where paths escape they leak out so gently that no layer forms.
    const double scale = b.is_singular ? domain.gap(side, domain.edge(side)) : domain.length();
    for (std::size_t k = 0; k < Radau::stages; ++k) {
      if (b.reach == Reach::at_escape)
        end.leak[k] = 1 / scale + max(outward * c.peclet[side * (element_nodes - 1)][k], 0.0) *
                                      c.inverse_length[k];
      if (!b.is_singular) continue;
      const std::size_t near = readings_[side] + k, far = near + Radau::stages;
      const double y = reading_distance(domain, side), q = 1 / samples_.diffusivity[near];
      const double slope = outward * (samples_.drift[near] - speeds_[side][k]) * q * y + 1;
      const double growth = std::log2(q * samples_.diffusivity[far] / 4);
      const double ratio =
          b.reflects || slope < least_exponent || growth > -least_exponent ? 0 : slope;
      outflows[side].is_possible = outflows[side].is_possible || ratio > 0;
      if (b.reach != Reach::at_singularity) continue;
      end.leak[k] = ratio / y;
      end.capacity[k] = q * y / span / max(ratio - slope - growth, least_exponent);
    }
  }

  Simd simd_;
  RadauStep step_;
  Samples samples_;
  BySide shifts_{}, speeds_{}; ///< of the walls
  std::array<double, 2> distances_{};
  std::array<std::vector<double>, 2> weights_;
  std::array<std::size_t, 2> readings_{};
  std::array<bool, 2> overruns_{}, is_blind_{};
  std::vector<bool> is_lost_;
  std::vector<double> allowed_, errors_, grains_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
