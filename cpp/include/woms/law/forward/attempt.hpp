// SPDX-License-Identifier: MIT
// One try at a step of the forward equation: it lays the coefficients on the moving mesh, solves
// for the stages, and finds what flows out.
#pragma once

#include "mesh/motion.hpp"
#include "step_errors.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

/// Masses are shares of those that were in the mesh, and times are shares of the step.
class Attempt {
  RadauStep step_;

public:
  explicit Attempt(Simd simd) : simd_(simd) {}
  Attempt(const Attempt&) = delete;
  Attempt& operator=(const Attempt&) = delete;
  ~Attempt() = default;

  StepErrors errors{step_};
  int iterations = 0;

  /// How the paths leave the mesh by one end.
  struct Outflow {
    AtStages rate, noise; ///< times exp(decay t)
    double mass, noise_mass;
    bool is_possible;   ///< whether any path could leave by that wall
    bool is_escape;     ///< whether the paths that leave the mesh here never exit
    bool has_slackened; ///< whether the drift at an outflow has become too weak for it
  };
  std::array<Outflow, 2> outflows{};
  double decay = 0;
  /// Where most survivors are.
  double diffusivity = 0, drift = 0;

  /// Whether the motion leaves the elements near enough to their lengths for one iteration to
  /// serve. `course` is as in MeshMotion.
  bool plan(Domain& domain, const Coefficients& curves, double offset, double span,
            const Cubic<double>& course, double floor) {
    if (!motion_.plan(domain, curves, offset, span, course, floor)) return false;
    step_.cells.resize(domain.elements.size());
    for (std::size_t i = 0; i < step_.cells.size(); ++i) {
      const double length = domain.elements[i].length();
      for (std::size_t k = 0; k < Radau::stages; ++k) {
        const double own = length + motion_.stretch(i, k);
        if (!(own * most_stretch > length && own < most_stretch * length)) return false;
        step_.cells[i].inverse_length[k] = 1 / own;
      }
    }
    return true;
  }

  /// Solves the step that `plan` has laid out, and returns whether the iteration converged. The
  /// survivors are expected to fall at the rate `hazard`.
  bool solve(const Domain& domain, const Coefficients& curves, double offset, double span,
             double hazard, const LocalTolerance& tolerance) {
    sample(domain, curves, offset, span);
    for (const std::size_t side : {0U, 1U}) close(domain, side, span);
    decay = hazard * span;
    step_.begin(domain, decay, simd_);
    allowed_.resize(step_.cells.size());
    double last = infinity;
    for (iterations = 1; iterations <= most_iterations; ++iterations) {
      const bool was_brief = step_.iterate(iterations > 1);
      double change = 0;
      for (std::size_t i = 0; i < step_.cells.size(); ++i) {
        if (step_.cells[i].is_idle) continue;
        if (iterations <= 2)
          allowed_[i] = tolerance.allowed(span_of(sizes(step_.cells[i].values))[1]) +
                        domain.elements[i].roughness * domain.elements[i].length();
        const double own = step_.cells[i].change / allowed_[i];
        change = own <= change ? change : own;
      }
      if (!(change < infinity)) return false;
      // What is left is the next change. One that no longer falls is rounding, if it is small.
      const double ratio = iterations == 1 ? 1 : min(2 * change / last, 1.0);
      if (change * ratio < iteration_share || (ratio == 1 && iterations > 2 && change < 0.1)) {
        if (was_brief) step_.iterate(false);
        return true;
      }
      if (iterations > 2 && change > last) return false;
      last = change;
    }
    return false;
  }

  /// Carries the noise through the step, with that of its own errors if it has been judged.
  void find_outflows(Domain& domain, bool is_judged) {
    if (!is_judged) errors.waive();
    const auto add_errors = [&](double sign) {
      for (std::size_t i = 0; i < domain.elements.size() && is_judged; ++i) {
        for (double& noise : domain.elements[i].noise) noise += sign * errors.noise(i);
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
        if (errors.is_blind(side))
          out.noise[k] = max(std::abs(out.noise[k]), std::abs(out.rate[k]));
        const double weight = radau.weights[k] * std::exp(-decay * radau.nodes[k]);
        out.mass += weight * out.rate[k];
        out.noise_mass += weight * std::abs(out.noise[k]);
      }
    }
  }

  /// The shift that the mean of the paths will have after the solved step's end, as its last stages
  /// show. The shift is 0 unless the drift carries the paths much faster than they spread.
  [[nodiscard]] Cubic<double> course(const Domain& domain, double span) const {
    constexpr double least_peclet = 12; // over two deviations of the paths
    constexpr std::array<std::size_t, 3> late{Radau::stages - 1, Radau::stages - 3,
                                              Radau::stages - 5};
    const double least_width = least_peclet * diffusivity / std::abs(drift);
    if (!(domain.length() > 4 * least_width && domain.spread() > least_width)) return {};
    std::array<double, late.size()> speeds{}, masses{}, times{};
    for (std::size_t i = 0; i < step_.cells.size(); ++i) {
      for (std::size_t j = 0; j < element_nodes; ++j) {
        for (std::size_t n = 0; n < late.size(); ++n) {
          const double mass = ElementRule::get().weights[j] * step_.cells[i].values[j][late[n]];
          masses[n] += mass;
          speeds[n] += mass * samples_.drift[(i * element_nodes + j) * Radau::stages + late[n]];
        }
      }
    }
    for (std::size_t n = 0; n < late.size(); ++n) {
      speeds[n] /= masses[n];
      times[n] = (Radau::get().nodes[late[n]] - 1) * span;
    }
    // The speed is the parabola through those three, by divided differences.
    const double slope = (speeds[1] - speeds[0]) / times[1];
    const double bend = ((speeds[2] - speeds[0]) / times[2] - slope) / (times[2] - times[1]);
    return is_finite(bend) ? Cubic<double>{0, speeds[0], (slope - bend * times[1]) / 2, bend / 3}
                           : Cubic<double>{};
  }

  /// Moves the domain to the step's end, where its density is times exp(decay).
  void commit(Domain& domain, const Coefficients& curves, double end_offset) const {
    constexpr std::size_t last = Radau::stages - 1;
    for (std::size_t i = 0; i < domain.elements.size(); ++i) {
      Element& e = domain.elements[i];
      e.from += motion_.shift(i, last);
      e.to += motion_.shift(i + 1, last);
      e.grain = errors.grain(i) / e.length();
      for (std::size_t j = 0; j < element_nodes; ++j) {
        e.values[j] = step_.cells[i].values[j][last];
        e.noise[j] = step_.cells[i].work[j][last];
      }
    }
    for (const std::size_t side : {0U, 1U}) {
      Border& b = domain.borders[side];
      if (!b.is_natural) b.wall = curves.wall(side, end_offset).c0;
      domain.lumps[side] = step_.ends[side].lump;
      if (b.reach == Domain::Reach::on_wall)
        (side == 0 ? domain.elements.front().from : domain.elements.back().to) = b.wall;
    }
  }

  /// The least rate at which the drift sweeps paths out of an element whose mass is below the
  /// floor. A drift b does so at b^2 / (2 sigma^2), and so not at all in a well or on a hill.
  [[nodiscard]] double slowest_faint_sweep(double floor) const {
    double least = infinity;
    for (std::size_t i = 0; i < step_.cells.size(); ++i) {
      if (sizes(step_.cells[i].values).back() > floor) continue;
      for (std::size_t j = i == 0 ? 1 : 0; j < element_nodes; ++j) {
        const std::size_t end = (i * element_nodes + j + 1) * Radau::stages - 1;
        const double square = samples_.drift[end] * samples_.drift[end - Radau::stages];
        least = min(max(square, 0.0) / (4 * samples_.diffusivity[end]), least);
      }
    }
    return least;
  }

private:
  static constexpr double most_stretch = 1.7;
  static constexpr int most_iterations = 16;
  /// The iteration's share of the error allowed. It is small, since the iteration's error reaches
  /// the exits whole, and an element's only as its square.
  static constexpr double iteration_share = 1e-3;
  static constexpr double least_exponent = 1e-6, least_rate = 1e-100;
  /// An outflow serves while its drift keeps this share of its strength.
  static constexpr double least_pull_share = 0.1;

  /// The distances from a singular wall at which the functions are read. The first is that of the
  /// mesh's edge, and the others are as near as the profile's own last readings.
  static std::array<double, 3> reading_distances(const Domain& domain, std::size_t side) {
    const Border& b = domain.borders[side];
    const double nearest = min(b.end.distance, b.closest);
    return {b.reach == Domain::Reach::at_singularity ? domain.gap(side, domain.edge(side))
                                                     : b.closest,
            2 * nearest, nearest};
  }

  /// Evaluates the functions at every node and stage, and then at each outflow and at three places
  /// beside each singular wall.
  void sample(const Domain& domain, const Coefficients& curves, double offset, double span) {
    const ElementValues& nodes = ElementRule::get().nodes;
    const std::size_t count = step_.cells.size();
    samples_.x.resize(count * element_nodes * Radau::stages);
    double* x = samples_.x.data();
    for (std::size_t i = 0; i < count; ++i) {
      AtStages from, length;
      for (std::size_t k = 0; k < Radau::stages; ++k) {
        from[k] = domain.elements[i].from + motion_.shift(i, k);
        length[k] = domain.elements[i].length() + motion_.stretch(i, k);
      }
      for (const double node : nodes) {
        for (std::size_t k = 0; k < Radau::stages; ++k) *x++ = from[k] + node * length[k];
      }
    }
    for (const std::size_t side : {0U, 1U}) {
      readings_[side] = samples_.x.size();
      if (domain.borders[side].reach == Domain::Reach::at_outflow)
        samples_.x.insert(samples_.x.end(), Radau::stages, domain.edge(side));
      if (!domain.borders[side].is_singular) continue;
      for (const double y : reading_distances(domain, side)) {
        for (const double shift : motion_.wall_shifts(side))
          samples_.x.push_back(domain.borders[side].wall + shift - Domain::outward(side) * y);
      }
    }
    AtStages times = Radau::get().nodes;
    for (double& t : times) t = offset + t * span;
    const bool is_fitted = domain.lasting_profile && samples_.x.size() == readings_[0] &&
                           sample_profile(*domain.lasting_profile, samples_);
    if (const std::string fault = is_fitted ? "" : curves.evaluate(times, samples_); !fault.empty())
      throw BadFunction(fault);

    const double *drifts = samples_.drift.data(), *spread = samples_.diffusivity.data();
    double heaviest = -1;
    for (std::size_t i = 0; i < count; ++i) {
      RadauStep::Cell& c = step_.cells[i];
      if (const double mass = domain.elements[i].mass(); mass > heaviest) {
        heaviest = mass;
        constexpr std::size_t middle = (element_nodes / 2 + 1) * Radau::stages - 1;
        diffusivity = spread[middle];
        drift = drifts[middle] - motion_.speed_with_walls(i);
      }
      AtStages speed, spreading;
      for (std::size_t k = 0; k < Radau::stages; ++k) {
        speed[k] = motion_.speed(i, k);
        spreading[k] = motion_.spreading(i, k);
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

  /// Sets the condition at one end.
  void close(const Domain& domain, std::size_t side, double span) {
    using Reach = Domain::Reach;
    const Border& b = domain.borders[side];
    RadauStep::End& end = step_.ends[side];
    end = {b.absorbs(), {}, {}, {}, {}, 0};
    outflows[side].is_possible = !b.reflects && is_finite(b.wall) && !b.is_singular;
    outflows[side].is_escape = b.reach == Reach::at_escape;
    outflows[side].has_slackened = false;
    const RadauStep::Cell& c = step_.cells[side * (step_.cells.size() - 1)];
    // Where paths escape or are swept out, they leak so gently that no layer forms.
    const double scale = b.is_singular ? domain.gap(side, domain.edge(side)) : domain.length();
    for (std::size_t k = 0; k < Radau::stages; ++k) {
      const std::size_t j = side * (element_nodes - 1);
      const double pull = Domain::outward(side) * c.peclet[j][k] * c.inverse_length[k];
      if (b.reach == Reach::at_escape) end.leak[k] = 1 / scale + max(pull, 0.0);
      if (b.reach == Reach::at_outflow) {
        const double q = 1 / samples_.diffusivity[readings_[side] + k];
        end.leak[k] = max(Domain::outward(side) * samples_.drift[readings_[side] + k] * q, 0.0);
        end.capacity[k] = b.outflow.length * q / span;
        if (end.leak[k] < least_pull_share * b.outflow.pull) outflows[side].has_slackened = true;
      }
      if (b.is_singular) close_at_singular_wall(domain, side, k, span);
    }
  }

  /// Sets the condition at a singular wall for stage k, by the same tests as the profile's.
  void close_at_singular_wall(const Domain& domain, std::size_t side, std::size_t k, double span) {
    const Border& b = domain.borders[side];
    const std::array<double, 3> distances = reading_distances(domain, side);
    std::array<Reading, 3> read{};
    for (std::size_t n = 0; n < read.size(); ++n) {
      const std::size_t i = readings_[side] + n * Radau::stages + k;
      const double q = 1 / samples_.diffusivity[i];
      read[n] = Reading::of(
          distances[n],
          Domain::outward(side) * (samples_.drift[i] - motion_.wall_speeds(side)[k]) * q, q);
    }
    const End now = classify_end(read[1], read[2], b.end.doubt, b.reflects);
    const bool exits = now.fate == End::Fate::exits;
    if (exits && b.is_natural) {
      throw BadFunction("the path can reach x=" + to_text(b.wall) +
                        ", where the functions end: give the problem " +
                        (side == 0 ? "a lower" : "an upper") + " boundary there");
    }
    outflows[side].is_possible = outflows[side].is_possible || exits;
    if (b.reach != Domain::Reach::at_singularity) return;
    const auto [y, slope, m] = read[0];
    const double ratio = now.fate == End::Fate::returns ? 0 : max(slope, 0.0);
    RadauStep::End& end = step_.ends[side];
    end.leak[k] = ratio / y;
    outflows[side].is_escape = now.fate == End::Fate::escapes;
    if (outflows[side].is_escape) return;
    end.capacity[k] = m / y / span / max(ratio - slope - now.pace, least_exponent);
    // Near Feller's border many paths come back from the edge, so the delay of the others counts.
    end.filled = exits && ratio < -2 * now.pace ? now.pace / (now.pace - ratio) : 1;
  }

  Simd simd_;
  Samples samples_;
  MeshMotion motion_;
  std::array<std::size_t, 2> readings_{};
  std::vector<double> allowed_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
