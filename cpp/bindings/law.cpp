// Bindings for the exact law. Python has validated every argument.
#include <atomic>
#include <map>
#include <mutex>
#include <utility>

#include <woms/base/threads.hpp>
#include <woms/law.hpp>
#include <woms/xoshiro.hpp>

#include "common.hpp"

namespace bindings {
namespace {

using woms::Law;
using woms::detail::Team;

/// The laws that one thread has solved for one ExitProblem.
class Shelf {
public:
  Team::Member* member = nullptr; ///< whoever is using it

  Law& find(const woms::detail::Task& t, const woms::detail::Curves& curves) {
    const Key key{t.theta, t.sigma, t.mu, t.drift, t.x0, t.lower, t.upper};
    if (last_ != laws_.end() && last_->first == key) return last_->second;
    member->check_in(0);
    last_ = laws_.end();
    if (laws_.size() >= capacity && laws_.count(key) == 0) laws_.clear();
    last_ = laws_.try_emplace(key, t, curves, [this] { member->check_in(0); }).first;
    return last_->second;
  }

private:
  using Key = std::array<double, Grid::problem_fields>;
  static constexpr std::size_t capacity = 64;

  std::map<Key, Law> laws_;
  std::map<Key, Law>::iterator last_ = laws_.end();
};

/// Keeps solved laws between calls. A call takes the shelves away, so concurrent calls share none.
class Laws {
public:
  explicit Laws(CurveList curves) : curves_(std::move(curves)) {}

  /// Calls visit(law, cursor) on every element. Returns how many answers are in doubt.
  template <class Visit>
  std::size_t for_each(Grid& grid, int threads, const py::handle& progress, std::size_t stride,
                       const Visit& visit) {
    grid.group_by_problem();
    const bool one_problem = !grid.varies(Grid::problem_fields);
    const auto curves = tables_of(curves_);
    const auto watch = watcher(progress);
    auto shelves = std::exchange(shelves_, {});
    std::mutex mutex;
    std::atomic<std::size_t> doubts{0};

    const auto work = [&](Team::Member& member) {
      auto shelf = borrow(shelves, mutex);
      shelf->member = &member;
      std::size_t first = 0;
      while (const std::size_t count = member.take(stride, first)) {
        Grid::Cursor at(grid, first);
        for (std::size_t done = 0; done < count;) {
          Law& law = shelf->find(at.task(), curves);
          const std::size_t before = law.doubts();
          const std::size_t run = one_problem ? count : 1;
          visit(law, at, run);
          done += run;
          if (law.doubts() != before) doubts += std::min(law.doubts() - before, run);
        }
        member.check_in(count);
      }
      const std::lock_guard<std::mutex> lock(mutex);
      shelves.push_back(std::move(shelf));
    };
    {
      const py::gil_scoped_release released;
      // Each thread solves for itself, which pays only when there is much to do.
      Team(grid.size(), one_problem ? 256 * stride : 4, threads, watch).run(work);
    }
    shelves_ = std::move(shelves);
    return doubts;
  }

private:
  using Shelves = std::vector<std::unique_ptr<Shelf>>;

  static std::unique_ptr<Shelf> borrow(Shelves& shelves, std::mutex& mutex) {
    const std::lock_guard<std::mutex> lock(mutex);
    if (shelves.empty()) return std::make_unique<Shelf>();
    auto shelf = std::move(shelves.back());
    shelves.pop_back();
    return shelf;
  }

  CurveList curves_;
  Shelves shelves_;
};

using Question = double (*)(Law&, double, int);

Question question_for(const std::string& name) {
  static const std::map<std::string, Question> questions{
      {"probability", [](Law& law, double, int side) { return law.probability(side); }},
      {"mean", [](Law& law, double, int) { return law.mean(); }},
      {"var", [](Law& law, double, int) { return law.variance(); }},
      {"std", [](Law& law, double, int) { return law.deviation(); }},
      {"pdf", [](Law& law, double t, int) { return law.pdf(t); }},
      {"cdf", [](Law& law, double t, int) { return law.cdf(t); }},
      {"sf", [](Law& law, double t, int) { return law.sf(t); }},
      {"ppf", [](Law& law, double q, int) { return law.ppf(q); }},
      {"side_pdf", [](Law& law, double t, int side) { return law.pdf(t, side); }},
      {"side_cdf", [](Law& law, double t, int side) { return law.cdf(t, side); }},
      {"side_sf", [](Law& law, double t, int side) { return law.sf(t, side); }},
      {"side_ppf", [](Law& law, double q, int side) { return law.ppf(q, side); }},
      {"log_likelihood", [](Law& law, double t, int side) { return law.log_likelihood(t, side); }},
  };
  return questions.at(name);
}

std::size_t evaluate(Laws& laws, const std::string& name, std::vector<Array> arrays,
                     const Shape& shape, const py::object& out) {
  Grid grid(std::move(arrays), shape, {});
  const Question question = question_for(name);
  auto* answers = buffer_of<double>(out, grid.size());
  return laws.for_each(grid, 0, py::none(), 32, [&](Law& law, Grid::Cursor& at, std::size_t run) {
    for (; run > 0; --run, at.advance()) {
      answers[at.output_index()] = question(law, at.value(Grid::task_fields),
                                            static_cast<int>(at.value(Grid::task_fields + 1)));
    }
  });
}

std::size_t sample_inverse(Laws& laws, std::vector<Array> arrays, const Shape& shape,
                           const Shape& stream_strides, std::uint64_t seed, std::uint64_t start,
                           int threads, const py::object& progress, const py::tuple& out) {
  Grid grid(std::move(arrays), shape, stream_strides);
  const woms::ExitBuffers buffers = buffers_of(out, grid.size());
  const woms::detail::Streams streams(seed);
  const bool consecutive = !grid.varies(Grid::task_fields) && stream_strides.empty();
  const auto visit = [&](Law& law, Grid::Cursor& at, std::size_t run) {
    std::array<woms::detail::Inverter::Draw, 64> draws;
    const std::size_t block = consecutive ? draws.size() : 1;
    for (std::size_t done = 0; done < run; done += block) {
      const std::size_t count = std::min(block, run - done);
      const std::size_t skipped = consecutive ? done : 0; // instead of moving the cursor
      for (std::size_t i = 0; i < count; ++i) {
        // Two hashed words are all that a draw needs, so two of the stream's state words serve.
        const auto state = streams[std::uint64_t{start + at.stream_index() + skipped + i}];
        draws[i].side_word = state.a;
        draws[i].level_word = state.b;
      }
      const std::size_t first = at.output_index() + skipped;
      law.invert(draws, count, at.task().t_max,
                 [buffers, first](std::size_t i, const woms::Exit& exit) {
                   woms::detail::store(buffers, first + i, exit);
                 });
      if (!consecutive) at.advance();
    }
  };
  return laws.for_each(grid, threads, progress, 2048, visit);
}

} // namespace

void bind_law(py::module_& module) {
  py::class_<Laws>(module, "Laws")
      .def(py::init<CurveList>())
      .def("evaluate", &evaluate)
      .def("sample", &sample_inverse);
}

} // namespace bindings
